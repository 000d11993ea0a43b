# Writes the files of this folder, which only R itself can write: Rscript make.R
d <- data.frame(id = rep(1:4, each = 10), t = 1:40, a = (1:40)^2 %% 7, b = (1:40)^3 %% 11)

local({
  model <- glm(a ~ b, poisson, d)
  others <- list(lapply, as.raw(1:5), as.environment("package:stats"), ecdf(d$a), prcomp(d[3:4]))
  save(model, others, d, file = "with_models.rda", compress = "xz")
  save(model, others, d, file = "with_models_ascii.rda", ascii = TRUE, compress = "xz")
})

compact <- d
compact$id <- as.character(compact$id)
compact$a <- structure(.Internal(wrap_meta(d$a, 0L, 0L)), label = "A")
saveRDS(.Internal(wrap_meta(compact, 0L, 0L)), "compact.rds")

days <- c("Monday", "Tuesday", "Wednesday", "Thursday", "Friday")
ordered <- d
ordered$day <- factor(rep(days, each = 2), days, ordered = TRUE)
ordered$t <- 1:2
drinks <- c("0", "1-2", "3-5", "6-9", "10+", "20 or more", "all day")
ordered$a <- factor(drinks[d$a + 1], drinks, ordered = TRUE)
ordered$since <- as.difftime(1:40 * 9, units = "hours")
ordered$saved <- as.POSIXct(c(6.3e14, rep(1.7e9, 39)), tz = "UTC")
saveRDS(ordered[c(10:1, 20:11, 30:21, 40:31), ], "ordered.rds")
