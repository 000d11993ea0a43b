// The constants of the preparation's work on rows, each with its origin. Those of its decisions
// are in python/dagdc/_data/constants.py.
#pragma once

namespace dagdc {

// Levels
constexpr int kTrendTerms = 10;       // that a trend may have; a time budget
constexpr int kFinerTerms = 3;        // after a term, as a measure of what is no trend
constexpr int kRowsPerTerm = 6;       // so that a trend takes at most a sixth of the information
constexpr double kExplained = 1e-18;  // a smaller share of a column's variance is rounding
constexpr int kLongestMemory = 40;    // steps; a carry-over of 0.9 has then decayed to 0.015

// Standard errors that an autocorrelation must reach to enter Bartlett's sum. By simulation, that
// sum is then within 15% for carry-overs from 0 to 0.85.
constexpr double kLagWorthAdding = 1.5;

// Ordinal variables
constexpr int kHermiteTerms = 24;  // the rest of the series is under 1e-3 at a correlation of 0.9
constexpr double kLargestCorrelation = 0.995;  // keeps a pair's moments invertible
// Two rare answers that never coincide have the likeliest correlation -1, on next to no evidence.
// So the higher terms are believed to change a correlation by about this much, and no more.
constexpr double kPlausibleCorrection = 0.5;

// Bent scales
constexpr int kFewestForWarps = 12;      // rows; with fewer, the outer quantiles are the extremes
constexpr double kNormalTails = 2.4387;  // the 5 to 95% range over the 25 to 75% range
constexpr double kNormalDependence = 3;  // by simulation: the statistic's mean for a normal pair
constexpr int kPartners = 2;             // the most correlated others of a variable; a time budget
constexpr double kJointExtreme = 3.5;    // a mean squared score that only a spike reaches

// Spikes
constexpr int kTailBands = 8;         // of distances from the median: 3 to 6, 6 to 12, and so on
constexpr int kFewestForSpikes = 15;  // with fewer values, the spread is too unsure
constexpr double kMadToSd = 1.4826, kDecilesApart = 2.5631;  // for a normal distribution
constexpr double kWildRowLimit = 3.7;  // standard deviations; by simulation, 1 normal row in 1,000
constexpr int kTrimmingRounds = 3;     // a time budget

}  // namespace dagdc
