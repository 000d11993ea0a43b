// The constants of the stage that sets weak edges aside and directs the others. Evidence is counted
// in log odds. "Null" marks a value from a test's null law, "prior" a judgement made beforehand.
#pragma once

namespace dagdc {

struct OrientSettings {
  // Weak edges.
  double most_error = 0.5;     // prior: error's share of what the other columns leave of a variance
  double most_misfit = 0.03;   // prior: the spread of the partial correlations that should be zero
  double uneven_error = 0.06;  // prior: the misfit per unit of error, as variables differ in theirs
  double error_price = 4;      // prior, on the scale of the BIC: one size of about 7 is chosen
  double misfit_price = 6;     // prior, on the scale of the BIC: odds of 20 to 1 against any misfit

  // Directions.
  double claim = 2.197;         // odds of 9 to 1 make an arrow
  double objection = 3;         // a source that is against an arrow by 20 to 1 vetoes it,
  double outweighed = 0.5;      // unless that is less than this share of the evidence for it
  double turn = 0.5;            // a smaller gain does not change the graph
  double typical_z = 4;         // prior: the size of a z statistic whose source has anything to say
  double unlikely_equal = 2.3;  // prior: 10 to 1 against equal noise that the mixture did not find
  int most_exact = 12;          // variables, up to which exact searches are cheap enough
  int most_turns = 48;          // a reversal that takes more is judged by its detours
  int most_rounds = 4;          // of weighing the edges and turning them
  double least_rows = 8;        // that a subject must have beyond a regression's predictors

  // The colliders' stability. These bound its cost.
  int most_perturbations = 32;
  int fewest_perturbations = 8;      // with fewer, not even all of them would make an arrow
  int perturbed_variables = 800;     // over all perturbations, between those bounds
  int dense_edges = 250;             // a graph with more is not searched again,
  int dense_edges_per_variable = 4;  // unless it has at most so many

  // The noise's shape.
  double plain_shape = 4;   // null: the z at which a residual is not Gaussian
  double rank_share = 0.1;  // of the gain that the ranks must confirm; in theory it is a half
  double transmitted = 2;   // null: the z at which a cause's shape shows in its effect
  double cause_share =
      0.03;                  // of the gain, that the causes' own shapes must give; in theory a half
  double dissent = 0.2;      // prior: dissenters count from this share of the subjects who agree
  double plain_vote = 7;     // prior: a loop is admitted only on odds of 1,000 to 1
  double least_loop = 0.15;  // prior: a weaker standardised weight back could be measurement error

  // Variances that differ between subjects.
  int least_subjects = 8;     // null: for a rank correlation to be about normal
  double least_spread = 0.1;  // prior: of log variances; less could be measurement error
  double unfit = 3;           // null: the z at which a direction's weights are not invariant

  // Strengths of edges that vary together.
  int fewest_strengths = 4;    // edges; the five parts would fit any covariance of fewer
  int most_strengths = 30;     // edges, up to which the fits are cheap enough
  int most_equivalents = 64;   // graphs that are compared at the outset
  double least_scatter = 1.5;  // prior: times that from sampling; less would settle nothing
};

inline constexpr OrientSettings kOrient;

}  // namespace dagdc
