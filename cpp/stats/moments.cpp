#include "stats/moments.hpp"

#include <Eigen/Cholesky>
#include <cmath>
#include <vector>

namespace dagdc {
namespace {

constexpr int kMaxFillSteps = 100;
constexpr double kFillTolerance = 1e-4;  // on correlations
constexpr int kSubjectsPerTask = 16;
constexpr int kBlockedFrom = 32;  // columns; a matrix product then beats separate sums

using Columns = Eigen::MatrixXd;  // column-major, so that products run along the rows

// One subject's rows, moved to their mean, with missing cells at their expected values.
class Subject {
 public:
  void load(const MatrixView& values, bool center) {
    x_ = values;
    gaps_.clear();
    const int m = static_cast<int>(x_.rows()), p = static_cast<int>(x_.cols());
    if (std::isnan(x_.sum())) {
      gaps_.resize(m);
      for (int t = 0; t < m; ++t) {
        for (int a = 0; a < p; ++a) {
          if (std::isnan(x_(t, a))) gaps_[t].push_back(a);
        }
      }
    }
    for (int a = 0; a < p; ++a) {
      auto column = x_.col(a).array();
      if (gaps_.empty() && center) {
        column -= double{column[0]};  // first, so that a constant column becomes exactly zero
        column -= column.mean();
      } else if (!gaps_.empty()) {
        const Eigen::Array<bool, Eigen::Dynamic, 1> seen = !column.isNaN();
        if (center && seen.any()) {
          column -= seen.select(column, -INFINITY).maxCoeff();
          column -= seen.select(column, 0).sum() / static_cast<double>(seen.count());
        }
        column = seen.select(column, 0);
      }
    }
  }

  bool complete() const { return gaps_.empty(); }

  // EM on columns scaled to unit variance. A few imagined rows of uncorrelated values keep the
  // covariance invertible when the real rows are few.
  void fill_gaps(bool center, Executor& executor) {
    const Eigen::Index m = x_.rows(), p = x_.cols();
    Vector seen = Vector::Constant(p, static_cast<double>(m));
    for (const auto& gap : gaps_) seen(gap).array() -= 1;
    scale_ = (x_.colwise().squaredNorm().transpose().array() / seen.array().max(1.0)).sqrt();
    x_ *= (scale_.array() > 0).select(scale_.cwiseInverse(), 0).matrix().asDiagonal();

    const double imagined = 1 + static_cast<double>(p) / 8;
    Columns covariance = Columns::Identity(p, p), uncertainty(p, p);
    for (int step = 0; step < kMaxFillSteps; ++step) {
      executor.poll();
      precision_ = covariance.llt().solve(Columns::Identity(p, p));
      uncertainty.setZero();
      for (int t = 0; t < m; ++t) expect(t, uncertainty);
      if (center) x_.rowwise() -= x_.colwise().mean().eval();
      Columns updated = x_.transpose() * x_ + uncertainty;
      updated.diagonal().array() += imagined;
      updated /= static_cast<double>(m) + imagined;
      const double change = (updated - covariance).cwiseAbs().maxCoeff();
      covariance = updated;
      if (change < kFillTolerance) break;
    }
  }

  // The moments of the rows in one fold; of all rows if `folds` is null.
  double moments(const std::int64_t* folds, int fold, Eigen::Map<Matrix> gram) {
    if (complete() && !folds) return mean_products(x_, gram);
    std::vector<int> chosen;
    for (int t = 0; t < x_.rows(); ++t) {
      if (!folds || folds[t] == fold) chosen.push_back(t);
    }
    const double rows = mean_products(x_(chosen, Eigen::all), gram);
    if (complete() || chosen.empty()) return rows;

    double count = 0;
    Columns uncertainty = Columns::Zero(x_.cols(), x_.cols());
    for (int t : chosen) {
      count +=
          std::pow(1 - static_cast<double>(gaps_[t].size()) / static_cast<double>(x_.cols()), 2);
      if (!gaps_[t].empty()) uncertainty(gaps_[t], gaps_[t]) += conditional_covariance(t);
    }
    gram += (uncertainty + uncertainty.transpose()) / (2 * rows);
    gram.array() *= (scale_ * scale_.transpose()).array();
    return count;
  }

 private:
  static double mean_products(const Columns& x, Eigen::Map<Matrix>& gram) {
    const double rows = static_cast<double>(x.rows()), weight = 1 / std::max(rows, 1.0);
    if (x.cols() >= kBlockedFrom) {
      Columns products = Columns::Zero(x.cols(), x.cols());
      for (Eigen::Index a = 0; a < x.cols(); a += kBlockedFrom) {  // the lower blocks only
        const Eigen::Index size = std::min<Eigen::Index>(kBlockedFrom, x.cols() - a);
        products.block(a, a, x.cols() - a, size).noalias() =
            weight * x.rightCols(x.cols() - a).transpose() * x.middleCols(a, size);
      }
      gram = products.selfadjointView<Eigen::Lower>();
      return rows;
    }
    for (int a = 0; a < x.cols(); ++a) {
      for (int b = 0; b <= a; ++b) gram(a, b) = gram(b, a) = weight * x.col(a).dot(x.col(b));
    }
    return rows;
  }

  // Of row t's missing cells, given the others: the inverse of their block of the precision.
  const Columns& conditional_covariance(int t) {
    const std::vector<int>& gap = gaps_[t];
    const int size = static_cast<int>(gap.size());
    block_.resize(size, size);
    for (int a = 0; a < size; ++a) {
      for (int b = 0; b < size; ++b) block_(a, b) = precision_(gap[a], gap[b]);
    }
    cholesky_.compute(block_);
    block_.setIdentity();
    for (int a = 0; a < size; ++a) cholesky_.solveInPlace(block_.col(a));
    return block_;
  }

  // The E-step for one row.
  void expect(int t, Columns& uncertainty) {
    const std::vector<int>& gap = gaps_[t];
    if (gap.empty()) return;
    const Columns& covariance = conditional_covariance(t);
    row_ = x_.row(t);
    for (std::size_t a = 0; a < gap.size(); ++a) {
      const double pull = precision_.col(gap[a]).dot(row_);
      for (std::size_t b = 0; b < gap.size(); ++b) {
        x_(t, gap[b]) -= covariance(b, a) * pull;
        uncertainty(gap[b], gap[a]) += covariance(b, a);
      }
    }
  }

  Columns x_, precision_, block_;
  Eigen::LLT<Columns> cholesky_;
  Vector scale_, row_;
  std::vector<std::vector<int>> gaps_;  // per row, its missing columns; empty if there are none
};

}  // namespace

void second_moments(const Rows& rows, bool center, double* grams, double* counts,
                    Executor& executor) {
  const Eigen::Index p = rows.values.cols();
  const int per_task = std::clamp(rows.n / 64, 1, kSubjectsPerTask);
  const double work = 0.25 * static_cast<double>(rows.values.size() * p);
  executor.for_each((rows.n + per_task - 1) / per_task, work, [&](int task) {
    Subject subject;
    for (int i = task * per_task; i < std::min(rows.n, (task + 1) * per_task); ++i) {
      const std::int64_t first = rows.offsets[i], m = rows.offsets[i + 1] - first;
      subject.load({rows.values.data() + first * p, m, p}, center && m > 0);
      if (!subject.complete()) subject.fill_gaps(center, executor);
      for (int fold = 0; fold < rows.n_folds; ++fold) {
        const Eigen::Index slot = Eigen::Index{i} * rows.n_folds + fold;
        counts[slot] = subject.moments(rows.folds ? rows.folds + first : nullptr, fold,
                                       {grams + slot * p * p, p, p});
      }
    }
  });
}

}  // namespace dagdc
