// The private extension behind the Python package. python/gpdm/_core.pyi lists what it holds.
#include <Eigen/Core>
#include <string>

#include "convert.hpp"
#include "simd.hpp"

PYBIND11_MODULE(GPDM_MODULE, module) {
  using namespace gpdm::python;
  module.attr("lanes") = gpdm::simd::lanes;
  module.attr("compiler") = GPDM_COMPILER;
  module.attr("eigen") = std::to_string(EIGEN_WORLD_VERSION) + "." + std::to_string(EIGEN_MAJOR_VERSION) + "." +
                         std::to_string(EIGEN_MINOR_VERSION);
  bind_regression(module);
  bind_model(module);
  bind_rollout(module);
  bind_simulator(module);
}
