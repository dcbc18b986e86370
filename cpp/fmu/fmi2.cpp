// The FMI 2.0 co-simulation functions. Each checks its pointers, calls the plant, and logs the cause of a failure.
#include "fmi2.h"

#include <algorithm>
#include <cmath>
#include <exception>
#include <memory>
#include <string>

#include "location.hpp"
#include "plant.hpp"
#include "support/checks.hpp"

namespace {

using gpdm::require;
using gpdm::fmu::Plant;

struct Log {
  std::string instance;
  decltype(fmi2CallbackFunctions::logger) logger;
  void* environment;

  void warning(const char* plain_text) const noexcept {
    if (logger != nullptr) logger(environment, instance.c_str(), fmi2Warning, "logStatusWarning", plain_text);
  }

  void error(const char* cause) const noexcept {
    if (logger == nullptr) return;
    try {
      // The message is a printf format, in which FMI also gives # a meaning. Doubling either makes it plain text.
      std::string format;
      for (; *cause != '\0'; ++cause) format.append(*cause == '%' || *cause == '#' ? 2 : 1, *cause);
      logger(environment, instance.c_str(), fmi2Error, "logStatusError", format.c_str());
    } catch (const std::exception&) {
      logger(environment, instance.c_str(), fmi2Error, "logStatusError", "out of memory");
    }
  }
};

struct Instance {
  Log log;
  Plant plant;
};

template <class Action>
fmi2Status guarded(fmi2Component component, const Action& action) noexcept {
  if (component == nullptr) return fmi2Error;
  auto& instance = *static_cast<Instance*>(component);
  try {
    action(instance.plant);
    return fmi2OK;
  } catch (const std::exception& error) {
    instance.log.error(error.what());
    return fmi2Error;
  }
}

/// For a call that the plant also carries out when it comes out of order.
fmi2Status tolerant(fmi2Component c, bool (Plant::*call)(), const char* complaint) noexcept {
  bool in_order = true;
  const fmi2Status status = guarded(c, [&](Plant& plant) { in_order = (plant.*call)(); });
  if (in_order) return status;
  static_cast<Instance*>(c)->log.warning(complaint);
  return fmi2Warning;
}

template <class Value, class Action>
fmi2Status for_each(fmi2Component c, const fmi2ValueReference* references, size_t count, Value* values,
                    const Action& action) noexcept {
  return guarded(c, [&](Plant& plant) {
    require(count == 0 || (references != nullptr && values != nullptr), "an array is null");
    for (size_t i = 0; i < count; ++i) action(plant, references[i], values[i]);
  });
}

fmi2Status accept(fmi2Component c) noexcept { return c != nullptr ? fmi2OK : fmi2Error; }

fmi2Status refuse(fmi2Component c, const char* cause) noexcept {
  return guarded(c, [&](Plant&) { require(false, cause); });
}

fmi2Status none_of_that_type(fmi2Component c, size_t count) noexcept {
  return count == 0 ? accept(c) : refuse(c, "the FMU has no variable of that type");
}

template <class T>
T& at(T* pointer) {
  require(pointer != nullptr, "a pointer is null");
  return *pointer;
}

const std::string& saved(fmi2FMUstate state) { return at(static_cast<const std::string*>(state)); }

}  // namespace

#pragma GCC visibility push(default)
extern "C" {

const char* fmi2GetTypesPlatform() { return "default"; }
const char* fmi2GetVersion() { return "2.0"; }
fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean, size_t, const fmi2String*) { return accept(c); }

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions* functions, fmi2Boolean, fmi2Boolean) {
  if (functions == nullptr) return nullptr;
  Log log{{}, functions->logger, functions->componentEnvironment};
  try {
    require(name != nullptr && guid != nullptr && resources != nullptr, "the name, GUID or resource location is null");
    log.instance = name;
    require(type == fmi2CoSimulation, "the FMU is for co-simulation only");
    return new Instance{log, Plant(gpdm::fmu::folder_of(resources), guid)};
  } catch (const std::exception& error) {
    log.error(error.what());
    return nullptr;
  }
}

void fmi2FreeInstance(fmi2Component c) { delete static_cast<Instance*>(c); }

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean, fmi2Real, fmi2Real start, fmi2Boolean stops,
                               fmi2Real stop) {
  return guarded(c, [&](Plant& plant) { plant.set_times(start, stops != 0 ? stop : HUGE_VAL); });
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) {
  return guarded(c, [](Plant& plant) { plant.begin_initialization(); });
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
  return tolerant(c, &Plant::end_initialization, "fmi2EnterInitializationMode should have been called first");
}

fmi2Status fmi2Terminate(fmi2Component c) {
  return tolerant(c, &Plant::terminate, "fmi2Terminate was called on an instance that is not running");
}

fmi2Status fmi2Reset(fmi2Component c) {
  return guarded(c, [](Plant& plant) { plant.reset(); });
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real from, fmi2Real length, fmi2Boolean) {
  return guarded(c, [&](Plant& plant) { plant.advance(from, length); });
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference* references, size_t count, fmi2Real* values) {
  return for_each(c, references, count, values, [](Plant& plant, unsigned r, double& value) { value = plant.real(r); });
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference* references, size_t count, const fmi2Real* values) {
  return for_each(c, references, count, values,
                  [](Plant& plant, unsigned r, double value) { plant.set_real(r, value); });
}

fmi2Status fmi2GetInteger(fmi2Component c, const fmi2ValueReference* references, size_t count, fmi2Integer* values) {
  return for_each(c, references, count, values, [](Plant& plant, unsigned r, int& value) { value = plant.integer(r); });
}

fmi2Status fmi2SetInteger(fmi2Component c, const fmi2ValueReference* references, size_t count,
                          const fmi2Integer* values) {
  return for_each(c, references, count, values,
                  [](Plant& plant, unsigned r, int value) { plant.set_integer(r, value); });
}

fmi2Status fmi2GetBoolean(fmi2Component c, const fmi2ValueReference*, size_t count, fmi2Boolean*) {
  return none_of_that_type(c, count);
}
fmi2Status fmi2SetBoolean(fmi2Component c, const fmi2ValueReference*, size_t count, const fmi2Boolean*) {
  return none_of_that_type(c, count);
}
fmi2Status fmi2GetString(fmi2Component c, const fmi2ValueReference*, size_t count, fmi2String*) {
  return none_of_that_type(c, count);
}
fmi2Status fmi2SetString(fmi2Component c, const fmi2ValueReference*, size_t count, const fmi2String*) {
  return none_of_that_type(c, count);
}

// A state is its own serialisation. One that is passed in is overwritten, as the standard asks.
fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate* state) {
  return guarded(c, [&](Plant& plant) {
    if (at(state) == nullptr) {
      *state = new std::string(plant.save());
    } else {
      *static_cast<std::string*>(*state) = plant.save();
    }
  });
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state) {
  return guarded(c, [&](Plant& plant) { plant.restore(saved(state)); });
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate* state) {
  if (state != nullptr) {
    delete static_cast<std::string*>(*state);
    *state = nullptr;
  }
  return accept(c);
}

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate state, size_t* size) {
  return guarded(c, [&](Plant&) { at(size) = saved(state).size(); });
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate state, fmi2Byte* bytes, size_t size) {
  return guarded(c, [&](Plant&) {
    require(size >= saved(state).size(), "the buffer is too small for the state");
    std::copy(saved(state).begin(), saved(state).end(), &at(bytes));
  });
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte* bytes, size_t size, fmi2FMUstate* state) {
  return guarded(c, [&](Plant&) {
    auto copy = std::make_unique<std::string>(&at(bytes), size);
    fmi2FMUstate& result = at(state);
    result = copy.release();
  });
}

fmi2Status fmi2GetDirectionalDerivative(fmi2Component c, const fmi2ValueReference*, size_t, const fmi2ValueReference*,
                                        size_t, const fmi2Real*, fmi2Real*) {
  return refuse(c, "the FMU provides no directional derivatives");
}

fmi2Status fmi2SetRealInputDerivatives(fmi2Component c, const fmi2ValueReference*, size_t count, const fmi2Integer*,
                                       const fmi2Real*) {
  return count == 0 ? accept(c) : refuse(c, "the FMU holds its inputs over a step, and cannot interpolate them");
}

fmi2Status fmi2GetRealOutputDerivatives(fmi2Component c, const fmi2ValueReference*, size_t count, const fmi2Integer*,
                                        fmi2Real*) {
  return count == 0 ? accept(c) : refuse(c, "the FMU provides no output derivatives");
}

fmi2Status fmi2CancelStep(fmi2Component c) { return refuse(c, "the FMU's steps are never pending"); }

// For a status that is not available, the standard asks for fmi2Discard.
fmi2Status fmi2GetStatus(fmi2Component, fmi2StatusKind, fmi2Status*) { return fmi2Discard; }
fmi2Status fmi2GetIntegerStatus(fmi2Component, fmi2StatusKind, fmi2Integer*) { return fmi2Discard; }
fmi2Status fmi2GetStringStatus(fmi2Component, fmi2StatusKind, fmi2String*) { return fmi2Discard; }

fmi2Status fmi2GetRealStatus(fmi2Component c, fmi2StatusKind kind, fmi2Real* value) {
  return kind != fmi2LastSuccessfulTime ? fmi2Discard : guarded(c, [&](Plant& plant) { at(value) = plant.time(); });
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, fmi2StatusKind kind, fmi2Boolean* value) {
  return kind != fmi2Terminated ? fmi2Discard : guarded(c, [&](Plant&) { at(value) = 0; });
}

}  // extern "C"
#pragma GCC visibility pop
