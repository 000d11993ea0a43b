#include "mixture/mixture.hpp"

#include <algorithm>
#include <utility>

namespace dagdc {

Background::Background(const Context& context, const Dispersion& known) : dispersion(known) {
  cluster.model = context.subjects.empty_model();
  cluster.deviances =
      deviances(context.subjects, cluster.model, context.equal_noise, context.executor);
}

Background::Background(const Context& context) : Background(context, {}) {
  const Subjects& subjects = context.subjects;
  std::vector<double> absent, noise;
  for (int i = 0; i < subjects.n(); ++i) {
    absent.push_back(cluster.deviances[i].absent.value /
                     std::max(subjects.share(i) * subjects.possible_edges(), 1.0));
    noise.push_back(cluster.deviances[i].noise.value / std::max(subjects.d() - 1, 1));
  }
  const auto median = [](std::vector<double>& values) {
    std::nth_element(values.begin(), values.begin() + values.size() / 2, values.end());
    return values[values.size() / 2];
  };
  const double rows = 1 + median(absent);
  dispersion = {rows, 0, std::max(rows, median(noise)), kTuning.density.background_tail};
}

std::vector<int> Mixture::members(int k) const {
  std::vector<int> found;
  for (int i = 0; i < static_cast<int>(labels.size()); ++i) {
    if (labels[i] == k) found.push_back(i);
  }
  return found;
}

std::vector<int> Mixture::member_counts(bool with_outliers) const {
  std::vector<int> counts(size());
  for (std::size_t i = 0; i < labels.size(); ++i) {
    if (labels[i] >= 0 && (with_outliers || !is_outlier(static_cast<int>(i)))) ++counts[labels[i]];
  }
  return counts;
}

bool Mixture::beats(const Mixture& other, double margin) const {
  const auto count_held = [](const Mixture& mixture) {
    return std::count_if(mixture.held.begin(), mixture.held.end(), [](int k) { return k >= 0; });
  };
  if (criterion < INFINITY && other.criterion < INFINITY && count_held(*this) != count_held(other))
    return count_held(*this) < count_held(other);
  return criterion < other.criterion - margin;
}

Mixture Mixture::from_labels(const Labels& labels, const ClusterPointer& origin) {
  const int n = static_cast<int>(labels.size());
  Mixture mixture;
  mixture.clusters.assign(*std::max_element(labels.begin(), labels.end()) + 1, origin);
  mixture.labels = labels;
  mixture.membership.setZero(n, mixture.size());
  mixture.trust.setOnes(n, mixture.size());
  mixture.belongs.setOnes(n);
  for (int i = 0; i < n; ++i) {
    if (labels[i] >= 0) mixture.membership(i, labels[i]) = 1;
  }
  return mixture;
}

void Mixture::split(int k, const std::vector<int>& leaving) {
  const int added = size();
  clusters.push_back(clusters[k]);
  membership.conservativeResize(Eigen::NoChange, added + 1);
  membership.col(added).setZero();
  trust.conservativeResize(Eigen::NoChange, added + 1);
  trust.col(added).setOnes();
  for (int i : leaving) {
    membership.row(i).setUnit(added);
    labels[i] = added;
    belongs[i] = 1;
  }
}

void Mixture::merge(int from, int into) {
  const int last = size() - 1;
  membership.col(into) += membership.col(from);
  trust.col(into) = trust.col(into).cwiseMax(trust.col(from));
  for (int& label : labels) {
    if (label == from) label = into;
    if (label == last) label = from;
  }
  for (Eigen::MatrixXd* table : {&membership, &trust}) {
    table->col(from) = table->col(last);
    table->conservativeResize(Eigen::NoChange, last);
  }
  clusters[from] = clusters[last];
  clusters.pop_back();
}

}  // namespace dagdc
