#include "curves/families.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <array>

namespace dagdc::curves {
namespace {

// Between Akaike's 2, which suits the choice of smoothness, and the BIC. With the price of a first
// bend, a straight edge is then bent by chance about once in a thousand times.
constexpr double kTermPrice = 2.5;
constexpr double kDiagonalRidge = 1e-9;
constexpr double kOutOfOrder = 1e9;  // per required cause that comes after its effect

// The histogram of standardised noise.
constexpr int kBins = 49;
constexpr double kBinWidth = 0.25;
constexpr double kGaussianGain = 40;  // null: a chi-square of about 20 degrees of freedom, at 0.5%

Eigen::LLT<Eigen::MatrixXd> factorised(const Matrix& moments, const std::vector<int>& columns) {
  Eigen::MatrixXd block = moments(columns, columns);
  block.diagonal().array() += kDiagonalRidge;
  return Eigen::LLT<Eigen::MatrixXd>(block);
}

// A variable's regression on some columns, to which one predictor's terms can be added on trial.
class Trial {
 public:
  Trial(const Expansion& data, std::vector<int> columns, int b)
      : data_(data),
        columns_(std::move(columns)),
        factor_(factorised(data.moments, columns_)),
        target_(b * data.terms),
        explained_(data.moments(columns_, target_)) {
    factor_.matrixL().solveInPlace(explained_);
  }

  double residual() const {
    return std::max(data_.moments(target_, target_) - explained_.squaredNorm(), kDiagonalRidge);
  }

  // The residual variance with the first 1, 2, ... terms of predictor a.
  Vector residuals_with(int a) const {
    const int q = data_.terms, first = a * q;
    Eigen::MatrixXd shared = data_.moments(columns_, Eigen::seqN(first, q));
    factor_.matrixL().solveInPlace(shared);
    Eigen::MatrixXd own = data_.moments.block(first, first, q, q) - shared.transpose() * shared;
    Vector cross = data_.moments.col(target_).segment(first, q) - shared.transpose() * explained_;
    Vector result(q);
    double left = residual();
    for (int k = 0; k < q; ++k) {
      if (own(k, k) > 1e3 * kDiagonalRidge) {  // else the other columns already span this term
        left -= cross[k] * cross[k] / own(k, k);
        for (int j = k + 1; j < q; ++j) {
          const double ratio = own(j, k) / own(k, k);
          cross[j] -= ratio * cross[k];
          own.col(j).tail(q - j) -= ratio * own.col(k).tail(q - j);
        }
      }
      result[k] = std::max(left, kDiagonalRidge);
    }
    return result;
  }

 private:
  const Expansion& data_;
  std::vector<int> columns_;
  Eigen::LLT<Eigen::MatrixXd> factor_;
  int target_;
  Vector explained_;
};

// How far the entropy of some noise lies below that of Gaussian noise, each subject in its own
// units, and on how many values that rests.
std::pair<double, double> negentropy(const Vector& noise, const std::vector<int>& stretches) {
  std::array<double, kBins + 1> counts{};
  double count = 0;
  for (std::size_t i = 0; i + 1 < stretches.size(); ++i) {
    const auto own = noise.segment(stretches[i], stretches[i + 1] - stretches[i]).array();
    const double seen = static_cast<double>((own == own).count());
    const double squares = (own == own).select(own.square(), 0).sum();
    if (!(squares > 0)) continue;
    const double scale = std::sqrt(seen / squares) / kBinWidth;
    for (const double value : own) {
      if (std::isnan(value)) continue;
      const double at = std::clamp(value * scale + kBins / 2, 0.0, kBins - 1.0);
      const int bin = static_cast<int>(at);
      counts[bin] += bin + 1 - at;
      counts[bin + 1] += at - bin;
    }
    count += seen;
  }
  double entropy = 0;
  for (const double mass : counts) {
    if (mass > 0) entropy -= mass / count * std::log(mass / count / kBinWidth);
  }
  // Sharing a value between two bins adds a little variance.
  const double gaussian = (1 + std::log(2 * std::acos(-1.0) * (1 + kBinWidth * kBinWidth / 6))) / 2;
  return {gaussian - entropy, count};
}

}  // namespace

Families::Families(const Expansion& data, const Constraints& constraints)
    : data_(data),
      constraints_(constraints),
      edge_price_(std::log(std::max(data.rows, 2.0)) + std::log(constraints.p())),
      known_(constraints.d()) {
  for (int b = 0; b < constraints.d(); ++b) {
    std::vector<int> required;
    for (int a = 0; a < constraints.p(); ++a) {
      if (constraints.required(a, b)) required.push_back(a);
    }
    least_.push_back(find(b, required));
  }
}

const Family& Families::best(int b, const std::vector<char>& before) { return *select(b, before); }

// With Gaussian scores alone, a straight effect with skewed noise would look like a curve in
// reverse. The entropy of the noise is the likelihood whatever its shape.
Cost Families::cost(int b, const std::vector<char>& before) {
  Family& family = *select(b, before);
  if (!family.cost) {
    const double gain = shape_gain(b, family);
    family.cost = Cost{family.score - gain, -gain};
  }
  Cost result = *family.cost;
  for (int a : least_[b]->causes)
    result.total += a < constraints_.d() && !before[a] ? kOutOfOrder : 0;
  return result;
}

Family* Families::select(int b, const std::vector<char>& before) {
  for (Family* family = least_[b];;) {
    if (!family->larger) list_larger(b, *family);
    Family* next = nullptr;
    for (auto& [a, larger] : *family->larger) {
      if (a < constraints_.d() && !before[a]) continue;
      if (!larger) {
        std::vector<int> causes = family->causes;
        causes.insert(std::upper_bound(causes.begin(), causes.end(), a), a);
        larger = find(b, causes);
      }
      if (larger->score < family->score) {
        next = larger;
        break;
      }
    }
    if (!next && !family->smaller) find_smaller(b, *family);
    if (!next) next = family->smaller;
    if (next == family) return family;
    family = next;
  }
}

// Each curve's size is chosen given the others', in two sweeps.
Family* Families::find(int b, const std::vector<int>& causes) {
  const auto [entry, is_new] = known_[b].try_emplace(causes);
  Family& family = entry->second;
  if (!is_new) return &family;
  family.causes = causes;
  family.sizes.assign(causes.size(), 1);
  const int count = static_cast<int>(causes.size());
  for (int step = 0; step < 2 * count - 1; ++step) {
    const int j = step % count;
    const Vector left = Trial(data_, columns(family, j), b).residuals_with(causes[j]);
    const auto score = [&](int size) {
      return data_.rows * std::log(left[size - 1]) + price(b, size);
    };
    for (int size = 1; size <= data_.terms; ++size) {
      if (score(size) < score(family.sizes[j])) family.sizes[j] = size;
    }
  }
  family.score = data_.rows * std::log(Trial(data_, columns(family), b).residual());
  for (int size : family.sizes) family.score += price(b, size);
  return &family;
}

void Families::list_larger(int b, Family& family) {
  const Trial trial(data_, columns(family), b);
  std::vector<std::pair<double, int>> changes;
  for (int a = 0; a < constraints_.p(); ++a) {
    const bool has = std::binary_search(family.causes.begin(), family.causes.end(), a);
    if (has || !constraints_.allowed(a, b)) continue;
    const Vector left = trial.residuals_with(a) / trial.residual();
    double change = 0;
    for (int size = 1; size <= data_.terms; ++size)
      change = std::min(change, data_.rows * std::log(left[size - 1]) + price(b, size));
    if (change < 0) changes.emplace_back(change, a);
  }
  std::sort(changes.begin(), changes.end());
  family.larger.emplace();
  for (const auto& [change, a] : changes) family.larger->emplace_back(a, nullptr);
}

void Families::find_smaller(int b, Family& family) {
  family.smaller = &family;
  for (std::size_t j = 0; j < family.causes.size(); ++j) {
    if (constraints_.required(family.causes[j], b)) continue;
    std::vector<int> causes = family.causes;
    causes.erase(causes.begin() + static_cast<std::ptrdiff_t>(j));
    Family* other = find(b, causes);
    if (other->score < family.smaller->score) family.smaller = other;
  }
}

std::vector<int> Families::columns(const Family& family, int without) const {
  std::vector<int> result;
  for (int j = 0; j < static_cast<int>(family.causes.size()); ++j) {
    for (int k = 0; k < family.sizes[j] && j != without; ++k)
      result.push_back(family.causes[j] * data_.terms + k);
  }
  return result;
}

// To bend an edge costs as much again as to have it.
double Families::price(int b, int size) const {
  if (size == 1) return edge_price_;
  const double bend = std::max(edge_price_, data_.rows * data_.least_bend[b]);
  return edge_price_ + bend + kTermPrice * (size - 1);
}

double Families::shape_gain(int b, const Family& family) const {
  if (data_.stretches.empty()) return 0;
  const std::vector<int> chosen = columns(family);
  Vector weights = data_.moments(chosen, b * data_.terms);
  factorised(data_.moments, chosen).solveInPlace(weights);
  Vector noise = data_.values.row(b * data_.terms);
  for (Eigen::Index k = 0; k < weights.size(); ++k)
    noise -= weights[k] * data_.values.row(chosen[k]).transpose();
  const auto [gain, count] = negentropy(noise, data_.stretches);
  if (count == 0) return 0;
  return data_.rows * std::max(2 * gain - kGaussianGain / std::min(count, data_.rows), 0.0);
}

}  // namespace dagdc::curves
