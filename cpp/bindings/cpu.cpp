// Tells which builds of the extension this processor can run. It is compiled for the baseline, and is a module of
// its own because code built for a newer processor can crash an older one merely by being loaded.
#include <Python.h>

#include <array>

#include "cpu.hpp"

namespace {

PyObject* instruction_sets(PyObject*, PyObject*) {
  if (newer_instruction_sets() == 2) return Py_BuildValue("(sss)", "baseline", "avx2", "avx512");
  if (newer_instruction_sets() == 1) return Py_BuildValue("(ss)", "baseline", "avx2");
  return Py_BuildValue("(s)", "baseline");
}

std::array<PyMethodDef, 2> methods{
    {{"instruction_sets", instruction_sets, METH_NOARGS, "From slowest to fastest."}, {}}};
PyModuleDef definition{PyModuleDef_HEAD_INIT, "_cpu", nullptr, 0, methods.data(), nullptr, nullptr, nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__cpu() { return PyModuleDef_Init(&definition); }  // NOLINT(bugprone-reserved-identifier)
