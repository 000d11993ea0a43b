// Directions from the shape of the noise.
//
// A sum is more nearly Gaussian than its terms. So a cause and its effect's residual are further
// from Gaussian than the effect and the residual of the reverse regression (Hyvarinen and Smith,
// 2013). A distorted scale fakes that, but leaves the ranks those of Gaussian variables; so the
// ranks must tell the same story.
#pragma once

#include <vector>

#include "stats/matrices.hpp"

namespace dagdc {

struct ShapeVote {
  double log_odds = 0;   // for a -> b
  bool divided = false;  // some subjects are plainly for it, and others plainly against
  Vector transmission;   // per subject, how far the cause's shape shows in its effect, less a floor
};

class Shapes {
 public:
  // Each view holds one subject's rows, with NaN for a missing value. `columns` puts its columns
  // in order.
  Shapes(const std::vector<MatrixView>& subjects, const std::vector<int>& columns);

  // Whether what the parents leave of b could be Gaussian.
  bool is_gaussian(int b, const std::vector<int>& parents) const;

  // On the edge between a and b, with the effects of the `given` columns taken out of both. With a
  // standardised weight `forth`, the rival of a -> b is instead the loop in which a has it on b.
  ShapeVote vote(int a, int b, const std::vector<int>& given, double forth = 0);

  // Of the votes' transmissions, or their sum. Noise passes its shape on and measurement error does
  // not, which makes this positive for the one and negative for the other.
  double z_of_transmission(const Vector& transmission) const;

  int size() const { return static_cast<int>(values_.size()); }

  // One subject's columns, standardised. A constant column is all NaN.
  struct Table {
    Eigen::ArrayXXf columns;
    Matrix correlations;
    bool complete;
  };

 private:
  const std::vector<Table>& ranks();

  std::vector<Table> values_, ranks_;
  Vector rows_;
};

}  // namespace dagdc
