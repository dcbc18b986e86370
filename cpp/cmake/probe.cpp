// Run at configuration, to learn which builds this machine can use.
#include "../bindings/cpu.hpp"

int main() { return newer_instruction_sets(); }
