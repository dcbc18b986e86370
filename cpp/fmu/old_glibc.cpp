// Lets a binary that was built on a recent glibc load on 2.28, for x86-64.
//
// A linker binds each call to the newest version of its symbol, and the static C++ and unwinding libraries use a few
// symbols that 2.28 lacks altogether. fmu.cmake has the linker send each NAME to the __wrap_NAME that is defined here.
#include <dlfcn.h>
#include <link.h>
#include <pthread.h>

#include <cerrno>
#include <cstddef>
#include <mutex>

// NOLINTBEGIN(bugprone-reserved-identifier,portability-no-assembler): the linker fixes these names.
extern "C" {

// The first versions of these functions only add a report of errors to the newest, and return the same bits.
double first_exp(double x);
double first_log(double x);
double first_pow(double x, double y);
unsigned long first_strtoul(const char* text, char** end, int base);
asm(".symver first_exp, exp@GLIBC_2.2.5");
asm(".symver first_log, log@GLIBC_2.2.5");
asm(".symver first_pow, pow@GLIBC_2.2.5");
asm(".symver first_strtoul, strtoul@GLIBC_2.2.5");

double __wrap_exp(double x) { return first_exp(x); }
double __wrap_log(double x) { return first_log(x); }
double __wrap_pow(double x, double y) { return first_pow(x, y); }
unsigned long __wrap___isoc23_strtoul(const char* text, char** end, int base) { return first_strtoul(text, end, base); }

// False is always safe: reference counts are then atomic.
char __wrap___libc_single_threaded = 0;

// The unwinder takes this function's address to learn that threads may exist. Nothing here asks for a key.
int __wrap___pthread_key_create(pthread_key_t*, void (*)(void*)) { return EAGAIN; }

int __wrap_pthread_once(pthread_once_t* done, void (*initialize)()) {
  static std::recursive_mutex mutex;
  const std::scoped_lock lock(mutex);
  if (*done == PTHREAD_ONCE_INIT) {
    initialize();
    *done = PTHREAD_ONCE_INIT + 1;
  }
  return 0;
}

#ifdef DLFO_EH_SEGMENT_TYPE
// Finds the unwinding table of the binary that holds an address. The unwinder reads no other field of the result.
int __wrap__dl_find_object(void* address, dl_find_object* result) {
  struct Search {
    ElfW(Addr) address;
    ElfW(Addr) table;
  } search{reinterpret_cast<ElfW(Addr)>(address), 0};
  const auto visit = [](dl_phdr_info* binary, std::size_t, void* data) {
    Search& wanted = *static_cast<Search*>(data);
    bool holds = false;
    wanted.table = 0;
    for (std::size_t i = 0; i < binary->dlpi_phnum; ++i) {
      const ElfW(Phdr) & segment = binary->dlpi_phdr[i];
      const ElfW(Addr) start = binary->dlpi_addr + segment.p_vaddr;
      if (segment.p_type == PT_LOAD && wanted.address - start < segment.p_memsz) holds = true;
      if (segment.p_type == DLFO_EH_SEGMENT_TYPE) wanted.table = start;
    }
    return holds ? 1 : 0;
  };
  if (dl_iterate_phdr(visit, &search) == 0) return -1;
  *result = {};
  result->dlfo_eh_frame = reinterpret_cast<void*>(search.table);  // NOLINT(performance-no-int-to-ptr)
  return 0;
}
#endif

}  // extern "C"
// NOLINTEND(bugprone-reserved-identifier,portability-no-assembler)
