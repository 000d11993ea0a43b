// How many of a series' rows count as one, because each resembles its neighbours.
#pragma once

#include "prepare/series.hpp"

namespace dagdc {

// Bartlett's factor for the variance of a correlation, 1 + 2 * sum over h of rho(h)^2. The columns
// are the variables at lag 0, then at lag 1 and so on. rho is the mean autocorrelation of what each
// variable's own lags leave of it.
Vector variance_inflation(const Series& series, int lags, Executor& executor);

}  // namespace dagdc
