#include "prepare/trends.hpp"

#include <utility>

namespace dagdc {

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

const Sheet& TrendBasis::of(const Series& series, int i, const double* times, int terms) {
  const Eigen::Index m = series.length(i);
  Eigen::ArrayXd u = Eigen::ArrayXd::Zero(m);
  for (Eigen::Index t = 0; t < m; ++t)
    u[t] = times ? times[series.offsets[i] + t] : static_cast<double>(t);
  const auto [first, last] = std::minmax_element(u.data(), u.data() + m);
  u = (u - double{*first}) / std::max(*last - *first, 1e-300);
  is_new = u.size() != times_.size() || (u != times_).any();
  if (!is_new) return basis_;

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

namespace {

// Leaves what an orthonormal basis does not explain of a column's observed cells.
void project_out(const Sheet& basis, Eigen::Ref<Vector> column) {
  const auto remove = [&](const Sheet& terms) {
    const double before = column.squaredNorm();
    for (const auto term : terms.colwise()) column -= term.dot(column) * term;
    if (column.squaredNorm() <= kExplained * before) column.setZero();
  };
  if (!std::isnan(column.sum())) {
    centre_column(column);
    return remove(basis);
  }
  const Eigen::Array<bool, Eigen::Dynamic, 1> missing = column.array().isNaN();
  centre_column(column);
  Sheet own = (!missing).cast<double>().matrix().asDiagonal() * basis;
  orthonormalise(own);
  remove(own);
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

// A step of a random walk moves all later rows.
Eigen::RowVectorXd variances_in_a_walk(const Sheet& basis) {
  Eigen::RowVectorXd reach = Eigen::RowVectorXd::Zero(basis.cols()), variances = reach;
  for (Eigen::Index t = basis.rows() - 1; t > 0; --t) {
    reach += basis.row(t);
    variances += 2 * reach.cwiseAbs2();
  }
  return variances;
}

}  // namespace

TrendTerms describe_trends(const Series& series, const double* times, Executor& executor) {
  const int d = series.d();
  TrendTerms result{Matrix::Zero(series.n, kDescribedTerms * d),
                    Matrix::Zero(series.n, kDescribedTerms), Matrix::Zero(series.n, d)};
  series.for_each(30, executor, [&] {
    return [&, bases = TrendBasis(), x = Vector(), walk = Eigen::RowVectorXd()](int i) mutable {
      const Eigen::Index m = series.length(i);
      if (m < 2 * kRowsPerTerm) return;
      const Sheet& basis = bases.of(series, i, times, terms_allowed(m, kTrendTerms) + kFinerTerms);
      if (bases.is_new) walk = variances_in_a_walk(basis);
      result.walk.row(i).head(walk.size()) = walk;
      for (int a = 0; a < d; ++a) {
        x = series[i].col(a);
        double total = x.sum();
        if (std::isnan(total)) total = x.array().isNaN().select(0, x).sum();
        const double seen = centre_column(x);
        const double step =
            (x.tail(m - 1) - x.head(m - 1)).norm() / std::sqrt(2.0 * static_cast<double>(m - 1));
        if (seen < 2 * kRowsPerTerm || !(step > 0)) continue;
        result.found(i, a) = total / std::sqrt(seen) / step;
        result.step(i, a) = step;
        for (int k = 1; k < basis.cols(); ++k)
          result.found(i, k * d + a) = basis.col(k).dot(x) / step;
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
