/* An importer for Windows, which the tests run under Wine: fmu_host DLL GUID < commands
 *
 *   open URI            A new instance, initialised. If there is none, the log has said why.
 *   step FROM LENGTH U  Sets the one input, steps, and prints "y" and the first output.
 *   save                Prints "state" and the serialised state in hexadecimal.
 *   load HEX            Restores such a state.
 */
#define __USE_MINGW_ANSI_STDIO 1
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <windows.h>

#include "fmi2FunctionTypes.h"

static HMODULE library;
static fmi2Component plant;
static char line[1 << 20];
static char bytes[1 << 19];

#define CALL(name, ...) ((name##TYPE*)(void (*)(void))GetProcAddress(library, #name))(__VA_ARGS__)

static void print_log(fmi2ComponentEnvironment environment, fmi2String name, fmi2Status status, fmi2String category,
                      fmi2String format, ...) {
  va_list arguments;
  va_start(arguments, format);
  printf("log ");
  vprintf(format, arguments);
  printf("\n");
  va_end(arguments);
}

static void open_plant(const char* guid, const char* uri) {
  static const fmi2CallbackFunctions callbacks = {print_log, calloc, free, NULL, NULL};
  CALL(fmi2FreeInstance, plant);
  plant = CALL(fmi2Instantiate, "plant", fmi2CoSimulation, guid, uri, &callbacks, fmi2False, fmi2False);
  CALL(fmi2SetupExperiment, plant, fmi2False, 0, 0, fmi2False, 0);
  CALL(fmi2EnterInitializationMode, plant);
  CALL(fmi2ExitInitializationMode, plant);
}

static void step(char* numbers) {
  const fmi2ValueReference input = 0, output = 1;
  const double from = strtod(numbers, &numbers);
  const double length = strtod(numbers, &numbers);
  double value = strtod(numbers, &numbers);
  CALL(fmi2SetReal, plant, &input, 1, &value);
  if (CALL(fmi2DoStep, plant, from, length, fmi2False) != fmi2OK) return;
  CALL(fmi2GetReal, plant, &output, 1, &value);
  printf("y %.17g\n", value);
}

static void save(void) {
  fmi2FMUstate state = NULL;
  size_t size = 0;
  CALL(fmi2GetFMUstate, plant, &state);
  CALL(fmi2SerializedFMUstateSize, plant, state, &size);
  if (CALL(fmi2SerializeFMUstate, plant, state, bytes, sizeof bytes) != fmi2OK) size = 0;
  CALL(fmi2FreeFMUstate, plant, &state);
  printf("state ");
  for (size_t i = 0; i < size; ++i) printf("%02x", (unsigned char)bytes[i]);
  printf("\n");
}

static void load(const char* hex) {
  fmi2FMUstate state = NULL;
  const size_t size = strlen(hex) / 2;
  for (size_t i = 0; i < size; ++i) bytes[i] = (char)strtol((char[]){hex[2 * i], hex[2 * i + 1], 0}, NULL, 16);
  CALL(fmi2DeSerializeFMUstate, plant, bytes, size, &state);
  CALL(fmi2SetFMUstate, plant, state);
  CALL(fmi2FreeFMUstate, plant, &state);
}

int wmain(int count, wchar_t** arguments) {
  char guid[64];
  if (count != 3 || (library = LoadLibraryW(arguments[1])) == NULL) {
    fprintf(stderr, "the DLL did not load: error %lu\n", GetLastError());
    return 1;
  }
  snprintf(guid, sizeof guid, "%ls", arguments[2]);
  /* MinGW starts a program with a wider x87 precision than Microsoft's compiler, which builds most importers. */
  const unsigned short double_precision = 0x27F;
  __asm__ volatile("fldcw %0" : : "m"(double_precision));
  while (fgets(line, sizeof line, stdin) != NULL) {
    line[strcspn(line, "\n")] = '\0';
    if (strncmp(line, "open ", 5) == 0) open_plant(guid, line + 5);
    if (strncmp(line, "step ", 5) == 0) step(line + 5);
    if (strncmp(line, "save", 4) == 0) save();
    if (strncmp(line, "load ", 5) == 0) load(line + 5);
  }
  CALL(fmi2FreeInstance, plant);
  return FreeLibrary(library) ? 0 : 1;
}
