#include "prepare/trends.hpp"

#include <utility>

namespace dagdc {
namespace {

constexpr int kRowsPerTerm = 6;       // so that a trend takes at most a sixth of the information
constexpr double kExplained = 1e-18;  // a smaller share of a column's variance is rounding

// Gram-Schmidt, twice over for accuracy. Drops the columns that earlier ones determine.
void orthonormalise(Sheet& basis) {
  int kept = 0;
  for (int k = 0; k < basis.cols(); ++k) {
    Vector column = basis.col(k);
    const double before = column.squaredNorm();
    for (int pass = 0; pass < 2; ++pass) {
      for (int j = 0; j < kept; ++j) column -= basis.col(j).dot(column) * basis.col(j);
    }
    if (column.squaredNorm() > kExplained * before) basis.col(kept++) = column.normalized();
  }
  basis.conservativeResize(Eigen::NoChange, kept);
}

int terms_allowed(Eigen::Index rows, int wanted) {
  return static_cast<int>(std::min<Eigen::Index>(wanted, rows / kRowsPerTerm));
}

// The constant and the first terms. Series mostly share their times, so the last one is kept.
class TrendBasis {
 public:
  const Sheet& of(const Series& series, int i, const double* times, int terms) {
    const Eigen::Index m = series.length(i);
    Eigen::ArrayXd u = Eigen::ArrayXd::Zero(m);
    for (Eigen::Index t = 0; t < m; ++t)
      u[t] = times ? times[series.offsets[i] + t] : static_cast<double>(t);
    const auto [first, last] = std::minmax_element(u.data(), u.data() + m);
    u = (u - double{*first}) / std::max(*last - *first, 1e-300);
    if (u.size() == times_.size() && (u == times_).all()) return basis_;

    basis_.setOnes(m, 1 + terms);
    Eigen::ArrayXd older = 2 * u - 1, chebyshev = Eigen::ArrayXd::Ones(m);
    for (int k = 1; k <= terms; ++k) {
      if (k == 3 || k == 6) {  // settling over about a sixth of the series, and over a twentieth
        basis_.col(k) = (-u / (k == 3 ? 0.06 : 0.015)).exp();
      } else {
        older = std::exchange(chebyshev, (2 * (2 * u - 1) * chebyshev - older).eval());
        basis_.col(k) = chebyshev;
      }
    }
    orthonormalise(basis_);
    times_ = std::move(u);
    return basis_;
  }

 private:
  Eigen::ArrayXd times_;
  Sheet basis_;
};

// Leaves what an orthonormal basis does not explain of a column's observed cells.
void project_out(const Sheet& basis, Eigen::Ref<Vector> column) {
  const Eigen::Array<bool, Eigen::Dynamic, 1> missing = column.array().isNaN();
  centre_column(column);
  const double before = column.squaredNorm();
  Sheet own;
  if (missing.any()) {
    own = (!missing).cast<double>().matrix().asDiagonal() * basis;
    orthonormalise(own);
  }
  for (const auto term : (missing.any() ? own : basis).colwise()) column -= term.dot(column) * term;
  if (column.squaredNorm() <= kExplained * before) column.setZero();
  column = missing.select(NAN, column);
}

template <class MakeBasis>
Vector remove_basis(const Series& series, double* residuals, Executor& executor,
                    MakeBasis make_basis) {
  Eigen::Map<Matrix> out(residuals, series.values.rows(), series.d());
  Vector lost = Vector::Zero(series.n);
  series.for_each(50, executor, [&] {
    return [&, basis_of = make_basis, x = Sheet()](int i) mutable {
      const Sheet& basis = basis_of(i);
      x = series[i];
      for (int a = 0; a < x.cols(); ++a) project_out(basis, x.col(a));
      out.middleRows(series.offsets[i], x.rows()) = x;
      lost[i] = static_cast<double>(basis.cols());
    };
  });
  return lost;
}

// The variance of each term's coefficient if a series is autoregressive with unit innovations.
Vector variances_under_ar(const Sheet& basis, int terms, double phi) {
  Vector variances(terms);
  for (int k = 0; k < terms; ++k) {
    double reach = 0, sum = 0;  // of the innovation at t, through all later rows
    for (Eigen::Index t = basis.rows() - 1; t >= 0; --t) {
      reach = basis(t, k) + phi * reach;
      sum += reach * reach;
    }
    variances[k] = sum + std::pow(phi * reach, 2) / (1 - phi * phi);
  }
  return variances;
}

}  // namespace

TrendTerms describe_trends(const Series& series, const double* times, Executor& executor) {
  const int d = series.d();
  const Matrix zero = Matrix::Zero(series.n, (1 + kTrendTerms) * d);
  TrendTerms result{zero, zero};
  series.for_each(50, executor, [&] {
    return [&, bases = TrendBasis(), x = Vector()](int i) mutable {
      const Eigen::Index m = series.length(i);
      if (m < 2 * kRowsPerTerm) return;
      const Sheet& basis = bases.of(series, i, times, terms_allowed(m, kTrendTerms) + kFinerTerms);
      const int terms = static_cast<int>(basis.cols()) - kFinerTerms;
      Vector found(basis.cols());
      for (int a = 0; a < d && terms > 0; ++a) {
        x = series[i].col(a);
        const double total = x.array().isNaN().select(0, x).sum(), seen = centre_column(x);
        if (seen < 2 * kRowsPerTerm || !(x.squaredNorm() > 0)) continue;
        for (int k = 1; k < basis.cols(); ++k) found[k] = basis.col(k).dot(x);
        for (int k = 1; k < terms; ++k) x -= found[k] * basis.col(k);
        found[0] = total / std::sqrt(seen);

        // What autocorrelation gives a term is judged in two ways, and the larger counts. The finer
        // terms miss how steeply a random walk's power falls, and an autoregression misses slow
        // processes under measurement error. Removing terms lowers phi by a known amount.
        const double rows = static_cast<double>(m), squares = x.squaredNorm() + 1e-300;
        const double raw = x.head(m - 1).dot(x.tail(m - 1)) / squares;
        const double phi =
            std::clamp(raw + (terms * (1 + raw) + 3 * raw) / (rows - terms), 0.0, 1 - 1 / rows);
        const double innovation = squares * (1 - raw * raw) / (rows - terms);
        const double finer = found.tail(kFinerTerms).squaredNorm() / kFinerTerms;
        // Far from a random walk all terms have the same variance, which saves the sums.
        Vector expected = Vector::Constant(terms, 1 / std::pow(1 - phi, 2));
        if (rows * (1 - phi) < 100) expected = variances_under_ar(basis, terms, phi);
        for (int k = 0; k < terms; ++k) {
          result.found(i, k * d + a) = found[k];
          result.expected(i, k * d + a) = std::max(innovation * expected[k], finer);
        }
      }
    };
  });
  return result;
}

Vector remove_trends(const Series& series, const double* times, int terms, double* residuals,
                     Executor& executor) {
  return remove_basis(series, residuals, executor,
                      [&, bases = TrendBasis()](int i) mutable -> const Sheet& {
                        return bases.of(series, i, times, terms_allowed(series.length(i), terms));
                      });
}

Vector remove_covariates(const Series& series, const MatrixView& covariates, double* residuals,
                         Executor& executor) {
  return remove_basis(series, residuals, executor, [&](int i) {
    Sheet basis(series.length(i), 1 + covariates.cols());
    basis << Vector::Ones(basis.rows()), covariates.middleRows(series.offsets[i], basis.rows());
    for (int k = 1; k < basis.cols(); ++k) centre_column(basis.col(k));
    orthonormalise(basis);
    return basis;
  });
}

}  // namespace dagdc
