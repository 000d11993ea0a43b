#include "direction/shape.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "stats/regression.hpp"

namespace dagdc {
namespace {

using Series = Eigen::ArrayXf;

// Shape is measured by the means of u q and q, where q = 1 / (1 + u^2 / 4). They answer to skew and
// to the tails as u^3 and u^4 do, but are bounded, so no wild row decides. Under the normal law
// these constants make them uncorrelated with 1, u and u^2, and of unit variance.
constexpr float kOddSlope = 0.6290462f, kOddScale = 5.617844f;
constexpr float kEvenLevel = 0.9495846f, kEvenSlope = -0.1068461f, kEvenScale = 18.72513f;
constexpr float kEvenBias = -1.1f;       // over the rows, from standardising; by simulation
constexpr float kSkewScale = 6.239747f;  // gives q alone unit variance
constexpr int kKnots = 33;               // of the broken line that stands in for the ranks
constexpr int kSpareRows = 8;            // that a subject must have beyond its predictors

float mean_product(const Series& u, const Series& v) { return (u * v).mean(); }

// Fails if next to nothing is left of a unit variance.
bool standardise_series(Series& u) {
  u -= u.mean();
  const float spread = std::sqrt(mean_product(u, u));
  u *= 1 / spread;
  return spread > 1e-3f;
}

// One subject's columns, each standardised when it is first needed.
class StandardRows {
 public:
  StandardRows(const MatrixView& rows, bool ranked)
      : rows_(rows),
        ranked_(ranked),
        columns_(rows.cols()),
        missing_(rows.cols()),
        correlations_(Matrix::Constant(rows.cols(), rows.cols(), NAN)) {}

  // What the given columns leave of the targets, in the rows that have them all. Fails if those
  // are too few or leave nothing.
  bool residuals(const std::vector<int>& targets, const std::vector<int>& given, Series* results) {
    all_ = given;
    all_.insert(all_.end(), targets.begin(), targets.end());
    lacking_.assign(rows_.rows(), false);
    for (int a : all_) {
      load(a);
      for (int t : missing_[a]) lacking_[t] = true;
    }
    const auto rows = std::count(lacking_.begin(), lacking_.end(), false);
    if (rows < kSpareRows + static_cast<int>(all_.size())) return false;
    for (int a : all_) {
      for (int b : all_) correlate(a, b);
    }
    for (int target : targets) {
      Series& u = *results++ = columns_[target];
      regression_.fit(correlations_, given, target);
      const Vector weights = regression_.weights();
      for (std::size_t k = 0; k < given.size(); ++k)
        u -= static_cast<float>(weights[k]) * columns_[given[k]];
      if (rows < u.size()) {
        for (int t = 0, kept = 0; t < u.size(); ++t) {
          if (!lacking_[t]) u[kept++] = u[t];
        }
        u.conservativeResize(rows);
      }
      if (!standardise_series(u)) return false;
    }
    return true;
  }

 private:
  // A missing value becomes 0, as does all of a constant column. Centring needs double precision,
  // since a mean may dwarf the spread.
  void load(int a) {
    if (columns_[a].size()) return;
    columns_[a].setZero(rows_.rows());
    seen_.clear();
    for (int t = 0; t < rows_.rows(); ++t) {
      if (std::isnan(rows_(t, a))) {
        missing_[a].push_back(t);
      } else {
        seen_.emplace_back(rows_(t, a), t);
      }
    }
    if (ranked_) give_normal_law();
    double mean = 0, squares = 0;
    for (const auto& [value, t] : seen_) mean += value;
    mean /= static_cast<double>(seen_.size());
    for (const auto& [value, t] : seen_) squares += (value - mean) * (value - mean);
    const double spread = std::sqrt(squares / static_cast<double>(seen_.size()));
    if (!(spread > 1e-12 * std::abs(mean))) return;
    for (const auto& [value, t] : seen_)
      columns_[a][t] = static_cast<float>((value - mean) / spread);
  }

  // Tukey's lambda law with 0.14 is all but normal. Tied values share their mean.
  void give_normal_law() {
    std::sort(seen_.begin(), seen_.end(), [](auto x, auto y) { return x.first < y.first; });
    const int count = static_cast<int>(seen_.size());
    if (powers_.size() != seen_.size()) {
      powers_.resize(count);
      for (int k = 0; k < count; ++k) powers_[k] = std::pow((k + 0.5) / count, 0.14);
    }
    for (int first = 0, end = 0; first < count; first = end) {
      double sum = 0;
      for (; end < count && seen_[end].first == seen_[first].first; ++end)
        sum += powers_[end] - powers_[count - 1 - end];
      for (int k = first; k < end; ++k) seen_[k].first = sum / (end - first);
    }
  }

  void correlate(int a, int b) {
    if (!std::isnan(correlations_(a, b))) return;
    const double rows = static_cast<double>(rows_.rows());
    double shared = rows - static_cast<double>(missing_[a].size());
    for (int t : missing_[b]) shared -= !std::isnan(rows_(t, a));
    correlations_(a, b) = correlations_(b, a) =
        mean_product(columns_[a], columns_[b]) * rows / shared;
  }

  const MatrixView& rows_;
  bool ranked_;
  std::vector<Series> columns_;
  std::vector<std::vector<int>> missing_;
  Matrix correlations_;
  Regression regression_;
  std::vector<std::pair<double, int>> seen_;
  std::vector<double> powers_;
  std::vector<int> all_;
  std::vector<char> lacking_;
};

// The first three Legendre polynomials of a standardised series' ranks, centred. The ranks are read
// off a histogram, which is far quicker than sorting; any rising function tests independence.
struct RankPolynomials {
  void compute(const Series& u) {
    const int m = static_cast<int>(u.size());
    Series& rank = terms[0];
    rank = (u / (1.5f + u.abs()) + 1) * (0.5f * (kKnots - 1));
    std::array<float, kKnots + 1> knots{};
    for (int t = 0; t < m; ++t) {
      const int k = static_cast<int>(rank[t]);
      knots[k] += k + 1 - rank[t];
      knots[k + 1] += rank[t] - k;
    }
    float below = 0;
    for (float& knot : knots) {
      below += knot;
      knot = (2 * below - knot) / m - 1;
    }
    for (int t = 0; t < m; ++t) {
      const int k = static_cast<int>(rank[t]);
      rank[t] = knots[k] + (rank[t] - k) * (knots[k + 1] - knots[k]);
    }
    terms[1] = rank * rank;
    terms[2] = rank * (terms[1] - 0.6f);
    const float scales[] = {std::sqrt(3.0f), 1.5f * std::sqrt(5.0f), 2.5f * std::sqrt(7.0f)};
    for (int k = 0; k < 3; ++k) terms[k] = (terms[k] - terms[k].mean()) * scales[k];
  }

  std::array<Series, 3> terms;
};

struct ShapeTerms {
  void compute(const Series& u) {
    bell = 1 / (1 + 0.25f * u * u);
    odd = u * (bell - kOddSlope) * kOddScale;
  }

  Series bell, odd;
};

double shape_work(const SubjectRows& subjects, std::size_t questions) {
  double rows = 0;
  for (const MatrixView& subject : subjects) rows += static_cast<double>(subject.rows());
  return 30 * rows * static_cast<double>(questions);
}

}  // namespace

Matrix noise_shapes(const SubjectRows& subjects, const std::vector<std::vector<int>>& parents,
                    Executor& executor) {
  const int n = static_cast<int>(subjects.size()), d = static_cast<int>(parents.size());
  Matrix figures = Matrix::Zero(n, kShapeFigures * d);
  executor.for_each(n, shape_work(subjects, d), [&](int i) {
    StandardRows rows(subjects[i], false);
    ShapeTerms terms;
    Series u;
    for (int b = 0; b < d; ++b) {
      if (!rows.residuals({b}, parents[b], &u)) continue;
      terms.compute(u);
      const float m = static_cast<float>(u.size());
      double* result = &figures(i, kShapeFigures * b);
      result[0] = m;
      result[1] = terms.odd.mean();
      result[2] = (terms.bell.mean() - kEvenLevel - kEvenSlope) * kEvenScale - kEvenBias / m;
    }
  });
  return figures;
}

Matrix pair_dependence(const SubjectRows& subjects, const std::vector<ColumnPair>& pairs,
                       const std::vector<double>& forth, bool ranked, Executor& executor) {
  const int n = static_cast<int>(subjects.size());
  Matrix figures = Matrix::Zero(n, kPairFigures * pairs.size());
  executor.for_each(n, shape_work(subjects, 6 * pairs.size()), [&](int i) {
    StandardRows rows(subjects[i], ranked);
    RankPolynomials of_cause, of_residual;
    ShapeTerms terms;
    Series ends[2], residual;
    for (std::size_t e = 0; e < pairs.size(); ++e) {
      if (!rows.residuals({pairs[e].a, pairs[e].b}, pairs[e].given, ends)) continue;
      if (!standardise_series(ends[1] -= static_cast<float>(forth[e]) * ends[0])) continue;
      const float r = mean_product(ends[0], ends[1]);
      if (1 - r * r < 1e-4f) continue;

      double* result = &figures(i, kPairFigures * e);
      *result++ = static_cast<double>(ends[0].size());
      for (int side = 0; side < 2; ++side) {
        const Series &cause = ends[side], &effect = ends[1 - side];
        residual = (effect - r * cause) * (1 / std::sqrt(1 - r * r));
        of_cause.compute(cause);
        of_residual.compute(residual);
        for (const Series& x : of_cause.terms) {
          for (const Series& y : of_residual.terms) *result++ = mean_product(x, y);
        }
        terms.compute(cause);
        *result++ = kSkewScale * mean_product(terms.bell, cause);
        *result++ = mean_product(terms.odd, cause);
        *result++ = r * kSkewScale * mean_product(terms.bell, effect);
        *result++ = r * mean_product(terms.odd, effect);
      }
    }
  });
  return figures;
}

}  // namespace dagdc
