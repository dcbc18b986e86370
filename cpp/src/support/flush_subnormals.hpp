#pragma once

#include <cstdint>

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

namespace gpdm {

/// While it lives, this thread treats subnormal numbers as zero. They can cost a hundred cycles an operation, and
/// they arise whenever a trajectory decays to the origin or leaves the data far behind. It restores the caller's mode.
class FlushSubnormals {
 public:
  FlushSubnormals() noexcept : saved_(read()) {
    if (changes()) write(saved_ | flags);
  }
  ~FlushSubnormals() {
    if (changes()) write(saved_);
  }
  FlushSubnormals(const FlushSubnormals&) = delete;
  FlushSubnormals& operator=(const FlushSubnormals&) = delete;

 private:
#if defined(__x86_64__)
  using Word = unsigned;
  static constexpr Word flags = 0x8040;  // MXCSR: flush to zero, denormals are zero.
  static Word read() noexcept { return _mm_getcsr(); }
  static void write(Word word) noexcept { _mm_setcsr(word); }
#elif defined(__aarch64__)
  using Word = std::uint64_t;
  static constexpr Word flags = Word{1} << 24;  // FPCR.FZ
  static Word read() noexcept {
    Word word = 0;
    asm volatile("mrs %0, fpcr" : "=r"(word));
    return word;
  }
  static void write(Word word) noexcept { asm volatile("msr fpcr, %0" : : "r"(word) : "memory"); }
#else
  using Word = unsigned;
  static constexpr Word flags = 0;
  static Word read() noexcept { return 0; }
  static void write(Word) noexcept {}
#endif

  [[nodiscard]] bool changes() const noexcept { return (saved_ & flags) != flags; }

  Word saved_;
};

}  // namespace gpdm
