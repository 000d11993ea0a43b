// The constants of the mixture and of its graph searches. docs/criterion.md has the formulas.
//
// [theory] follows from the model, or from a convention of statistics.
// [tuned]  was chosen by trial on simulated cohorts, with BOLD, Sachs and the diary in view.
// [budget] trades time against the quality of a search. More does no harm but to the time.
//
// Guards against rounding are not tuning, and stay beside the arithmetic that they protect.
#pragma once

namespace dagdc {

// Those that enter a subject's likelihood, so that a saved model must carry them. The defaults
// serve the models that were saved without any, and must never change: override them in Tuning.
struct ModelConstants {
  double outlier_share = 0.01;   // [tuned] the background's prior share of the subjects
  double noise_tail = 32;        // [tuned] degrees of freedom of the noise pattern's t
  double rows_per_column = 1.5;  // [tuned] imagined rows bring a subject up to this many,
  double spare_rows = 2;  // [theory] and to these more, so that its moments' inverse has a mean
  double singular_rows =
      0.05;  // [tuned] imagined rows per real one where columns repeat each other
};

struct Tuning {
  ModelConstants model;

  struct Density {
    double background_tail = 2;    // [tuned] degrees of freedom of the background's t
    double heaviest_tail = 4;      // [tuned] the least for the clusters' t
    double lightest_tail = 16384;  // [theory] as good as Gaussian
    double tail_step = 2;          // [budget] the ratio of neighbouring values that are tried
    int tail_subjects = 2000;      // [budget] about as many are used to choose among them
    double least_unfitted = 0.25;  // [tuned] a cluster of about one tells nothing about spread
  } density;

  struct Criterion {
    // The BIC's log(rows) per weight suits a weight that could be of any size. Weights are seldom
    // large, so with few rows per member it would merge clusters that plainly differ.
    double discount = 4.5;  // [tuned] off the price of a weight,
    double few_rows = 100;  // [tuned] in full up to this many rows per member
    double selection = 10;  // [tuned] a handful of members can be chosen to share an edge
    double joined = 0.2;    // [tuned] the beta prior on the share of clusters
    double apart = 0.8;     //         that join a given pair of variables
  } criterion;

  struct ClusterFit {
    double pooled_membership = 1e-4;  // [budget] of the largest; a smaller one is not pooled,
    double own_membership = 1e-3;     // [budget] or not visited for its own noise
    double rows_per_column = 2;       // [tuned] with fewer in all, correlations are shrunk
    double filled_weight = 1e-3;      // [tuned] of a member whose column was filled in
    int reweightings = 2;             // [budget] rounds of weighted least squares
    int idle_graphs = 12;             // [budget] equivalent graphs in a row that are no better
    double reversal_work = 1e7;       // [budget] operations per member, for turning edges round
    double stale_members = 0.002;     // [budget] a cluster is refitted once this share has changed,
    double stale_dispersion = 0.1;    // [budget] or a multiple has changed by this share
  } cluster;

  struct Em {
    int most_steps = 200;              // [budget]
    int patience = 2;                  // [budget] steps in a row that bring nothing
    double tolerance = 0.02;           // [budget] a smaller gain in the criterion is nothing,
    double tolerance_per_test = 2e-5;  // [budget] with this much more per subject and possible edge
    double hopeless = 8;  // [budget] a trial ends if this many steps like its last would not win
    int smallest_cluster = 2;  // [theory] a subject like no other is an outlier, not a cluster
  } em;

  struct Moves {
    int patience = 2;             // [budget] cuts of a dendrogram in a row that bring nothing
    double real_gain = 1;         // [budget] a smaller gain, with
    double real_tolerances = 10;  // [budget] this many of EM's tolerances, starts no new round
    double near_miss = 1;  // [budget] a merge that loses by less than this many edges for each
                           //          that the largest graph has gets a thorough search
    double alike_members =
        0.05;                // [budget] a move is tried again once more than this share changed
    int forced_steps = 3;    // [budget] of EM, for each move towards a fixed number of clusters
    int forced_retries = 1;  // [budget] clusters whose split is tried again in each such move
    int power_steps = 15;    // [budget] towards the principal axis of a cluster's residuals
    int means_steps = 6;     // [budget] of two-means
    int seeds = 6;           // [budget] the worst fitting members, each tried as a minority
    int strays = 2;          // [tuned] this many members have their misfit capped
    int members_per_companion = 200;  // [tuned] a seed starts with one more companion for each
  } moves;

  // Student's t noise with five degrees of freedom scatters variances four times as widely as
  // Gaussian noise. Far more than that, and subjects differ in which variables are noisy. Few rows
  // seldom reach into the tails, so they get less allowance.
  struct EqualNoise {
    double uneven =
        0.25;            // [budget] with a wider sd of log noise, per-variable noise is tried first
    double scatter = 6;  // [tuned] allowed beyond Gaussian noise's 1,
    double scatter_rows = 25;  // [tuned] of which subjects with this many rows get half
    double allowance = 0.5;    // [tuned] the price of a variable's own variance, in edges
  } equal_noise;
};

inline constexpr Tuning kTuning{};

}  // namespace dagdc
