// The one place that knows all ways of sampling.
#include "sampling/plants.hpp"
#include "sampling/remembering.hpp"
#include "sampling/window_pack.hpp"

namespace gpdm {

Way choose_way(const Model& model, const Demand& demand) {
  if (WindowPack::suits(model, demand)) return WindowPack::way(model, demand);
  return Remembering::way(model, demand);
}

}  // namespace gpdm
