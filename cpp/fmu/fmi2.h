/* The part of the FMI 2.0 C interface that a co-simulation FMU exports. A test compiles it against the standard's. */
#ifndef GPDM_FMI2_H
#define GPDM_FMI2_H

/* NOLINTBEGIN(modernize-*,performance-enum-size): the standard fixes these types. */
#include <stddef.h>

#ifdef GPDM_STANDARD_FMI_HEADERS
#include "fmi2Functions.h"
#else
typedef void* fmi2Component;
typedef void* fmi2FMUstate;
typedef unsigned int fmi2ValueReference;
typedef double fmi2Real;
typedef int fmi2Integer;
typedef int fmi2Boolean;
typedef const char* fmi2String;
typedef char fmi2Byte;

typedef enum { fmi2OK, fmi2Warning, fmi2Discard, fmi2Error, fmi2Fatal, fmi2Pending } fmi2Status;
typedef enum { fmi2ModelExchange, fmi2CoSimulation } fmi2Type;
typedef enum { fmi2DoStepStatus, fmi2PendingStatus, fmi2LastSuccessfulTime, fmi2Terminated } fmi2StatusKind;

typedef struct {
  void (*logger)(void* environment, fmi2String instance, fmi2Status status, fmi2String category, fmi2String format,
                 ...);
  void* (*allocateMemory)(size_t count, size_t size);
  void (*freeMemory)(void* block);
  void (*stepFinished)(void* environment, fmi2Status status);
  void* componentEnvironment;
} fmi2CallbackFunctions;
#endif
/* NOLINTEND(modernize-*,performance-enum-size) */

#endif
