// Little-endian fields, in a frame with a signature, a version, a length and a checksum.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "gpdm/matrix.hpp"

namespace gpdm {

/// The CRC-32 of zlib and PNG.
[[nodiscard]] std::uint32_t crc32(std::string_view bytes) noexcept;

class Writer {
 public:
  /// The signature has eight bytes.
  Writer(std::string_view signature, std::uint64_t version);

  /// For the content of a section, which has no frame.
  Writer() = default;

  void integer(std::uint64_t value);
  void number(double value);
  void numbers(const std::vector<double>& values);
  void matrix(const Matrix& values);
  void text(std::string_view value);
  [[nodiscard]] const std::string& bytes() const noexcept { return bytes_; }
  /// Closes the frame.
  [[nodiscard]] std::string finish() &&;

 private:
  std::string bytes_;
};

/// Every method throws std::invalid_argument rather than read, or allocate for, more than the frame holds.
class Reader {
 public:
  /// Checks the frame. The bytes must outlive the reader.
  Reader(std::string_view bytes, std::string_view signature, std::uint64_t newest_version);
  /// Reads the content of a section, which has no frame.
  explicit Reader(std::string_view section) noexcept : rest_(section) {}

  [[nodiscard]] std::uint64_t version() const noexcept { return version_; }

  /// Throws unless the content holds. A writer's slip or a deliberate edit can pass the checksum.
  static void expect(bool holds, const char* rule);
  /// Throws unless that many more fields of eight bytes are there.
  void expect_fields(double count) const;

  std::uint64_t integer();
  /// An integer of at most `most`.
  std::size_t up_to(std::size_t most, const char* rule);
  /// The length of a list whose items have at least one field each.
  std::size_t length();
  double number();
  double finite();
  /// All finite.
  std::vector<double> numbers();
  std::vector<double> numbers(std::size_t count);
  /// Any numbers, NaN among them.
  std::vector<double> numbers_with_gaps();
  Matrix matrix();
  std::string text() { return std::string(view()); }
  /// A text, left where it lies.
  std::string_view view();
  void finish() const;

 private:
  std::string_view rest_;
  std::uint64_t version_ = 0;
};

/// The whole of a file that starts with `signature`; of any other, only the start. Throws std::system_error.
[[nodiscard]] std::string read_file(const std::string& path, std::string_view signature);

}  // namespace gpdm
