#pragma once

#include <cstddef>
#include <vector>

#include "gpdm/gaussian_process.hpp"

namespace gpdm {

/// For cross-validation: process f has the posterior mean of the rows that are not in fold f, and the last has that of
/// all rows. Together they cost about as much as one posterior. Their variances are those of the prior.
///
/// They are dense unless `data.options.max_rank` is below the number of rows.
[[nodiscard]] std::vector<GaussianProcess> held_out_means(const GaussianProcess::Data& data,
                                                          const std::vector<Kernel>& kernels,
                                                          const std::vector<double>& noise_variances,
                                                          const std::vector<std::size_t>& fold_of_row,
                                                          std::size_t folds, const Poll& poll = {});

}  // namespace gpdm
