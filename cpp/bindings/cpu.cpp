// Tells which builds of the extension this processor can run. It is compiled for the baseline, and is a module of
// its own because code built for a newer processor can crash an older one merely by being loaded.
#include <Python.h>

#include <array>

namespace {

PyObject* instruction_sets(PyObject*, PyObject*) {
#if defined(__x86_64__)
  // These also check that the operating system saves the wide registers. They match the flags in python.cmake.
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi2")) {
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) {
      return Py_BuildValue("(sss)", "baseline", "avx2", "avx512");
    }
    return Py_BuildValue("(ss)", "baseline", "avx2");
  }
#endif
  return Py_BuildValue("(s)", "baseline");
}

std::array<PyMethodDef, 2> methods{
    {{"instruction_sets", instruction_sets, METH_NOARGS, "From slowest to fastest."}, {}}};
PyModuleDef definition{PyModuleDef_HEAD_INIT, "_cpu", nullptr, 0, methods.data(), nullptr, nullptr, nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__cpu() { return PyModuleDef_Init(&definition); }  // NOLINT(bugprone-reserved-identifier)
