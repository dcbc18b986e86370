#include "support/bytes.hpp"

#include <array>
#include <cerrno>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <limits>
#include <memory>
#include <stdexcept>
#include <system_error>
#include <utility>

#ifdef _WIN32
#include <filesystem>
#endif

#include "support/checks.hpp"

namespace gpdm {
namespace {

static_assert(std::numeric_limits<double>::is_iec559);

constexpr std::size_t field = 8;
constexpr std::size_t length_at = 2 * field;
constexpr std::size_t header = 3 * field;

constexpr std::array<std::uint32_t, 256> crc_table = [] {
  std::array<std::uint32_t, 256> table{};
  for (std::uint32_t i = 0; i < 256; ++i) {
    table[i] = i;
    for (int bit = 0; bit < 8; ++bit) table[i] = (table[i] >> 1) ^ (0xEDB88320U * (table[i] & 1));
  }
  return table;
}();

void put(char* to, std::uint64_t value) noexcept {
  for (std::size_t i = 0; i < field; ++i) to[i] = static_cast<char>(value >> (8 * i));
}

std::uint64_t get(std::string_view from) noexcept {
  std::uint64_t value = 0;
  for (std::size_t i = 0; i < field; ++i) value |= std::uint64_t{static_cast<unsigned char>(from[i])} << (8 * i);
  return value;
}

std::FILE* open_to_read(const std::string& path) {
#ifdef _WIN32
  // There, fopen reads a path in the system's code page. That is right only for one that is not UTF-8.
  try {
    if (std::FILE* file = _wfopen(std::filesystem::u8path(path).c_str(), L"rb")) return file;
  } catch (const std::filesystem::filesystem_error&) {
  }
#endif
  return std::fopen(path.c_str(), "rb");
}

}  // namespace

std::uint32_t crc32(std::string_view bytes) noexcept {
  std::uint32_t crc = ~0U;
  for (const char byte : bytes) crc = crc_table[(crc ^ static_cast<unsigned char>(byte)) & 0xFF] ^ (crc >> 8);
  return ~crc;
}

Writer::Writer(std::string_view signature, std::uint64_t version) : bytes_(signature) {
  integer(version);
  integer(0);
}

void Writer::integer(std::uint64_t value) {
  std::array<char, field> encoded{};
  put(encoded.data(), value);
  bytes_.append(encoded.data(), field);
}

void Writer::number(double value) {
  std::uint64_t bits = 0;
  std::memcpy(&bits, &value, field);
  integer(bits);
}

void Writer::numbers(const std::vector<double>& values) {
  integer(values.size());
  for (const double value : values) number(value);
}

void Writer::matrix(const Matrix& values) {
  integer(values.rows());
  integer(values.columns());
  for (const double value : values.values()) number(value);
}

void Writer::text(std::string_view value) {
  integer(value.size());
  bytes_ += value;
}

std::string Writer::finish() && {
  put(&bytes_[length_at], bytes_.size() + field);
  integer(crc32(bytes_));
  return std::move(bytes_);
}

Reader::Reader(std::string_view bytes, std::string_view signature, std::uint64_t newest_version) {
  require(!bytes.empty(), "the file is empty");
  require(bytes.substr(0, field) == signature.substr(0, bytes.size()),
          "the file is not a gpdm model: its signature is wrong");
  require(bytes.size() >= header + field, "the file is truncated inside its header");
  const std::uint64_t length = get(bytes.substr(length_at));
  if (length != bytes.size()) {
    throw std::invalid_argument("the file is truncated or damaged: it has " + std::to_string(bytes.size()) +
                                " bytes, and its header says " + std::to_string(length));
  }
  const std::size_t end = bytes.size() - field;
  require(get(bytes.substr(end)) == crc32(bytes.substr(0, end)), "the file is damaged: its checksum does not match");
  const std::uint64_t version = get(bytes.substr(field));
  expect(version >= 1, "its version is 0");
  if (version > newest_version) {
    throw std::invalid_argument("the file has format version " + std::to_string(version) + ", newer than the version " +
                                std::to_string(newest_version) + " that this gpdm reads: upgrade gpdm");
  }
  version_ = version;
  rest_ = bytes.substr(header, end - header);
}

void Reader::expect(bool holds, const char* rule) {
  if (!holds) throw std::invalid_argument(std::string("the file is damaged: ") + rule);
}

void Reader::expect_fields(double count) const {
  expect(count * field <= static_cast<double>(rest_.size()), "a size exceeds the file's length");
}

std::uint64_t Reader::integer() {
  expect_fields(1);
  const std::uint64_t value = get(rest_);
  rest_.remove_prefix(field);
  return value;
}

std::size_t Reader::up_to(std::size_t most, const char* rule) {
  const std::uint64_t value = integer();
  expect(value <= most, rule);
  return value;
}

std::size_t Reader::length() {
  const std::uint64_t count = integer();
  expect_fields(static_cast<double>(count));
  return count;
}

double Reader::number() {
  const std::uint64_t bits = integer();
  double value = 0.0;
  std::memcpy(&value, &bits, field);
  return value;
}

double Reader::finite() {
  const double value = number();
  expect(std::isfinite(value), "a number is not finite");
  return value;
}

std::vector<double> Reader::numbers() { return numbers(length()); }

std::vector<double> Reader::numbers(std::size_t count) {
  expect_fields(static_cast<double>(count));
  std::vector<double> values(count);
  for (double& value : values) value = finite();
  return values;
}

std::vector<double> Reader::numbers_with_gaps() {
  std::vector<double> values(length());
  for (double& value : values) value = number();
  return values;
}

Matrix Reader::matrix() {
  const std::size_t rows = length();
  const std::size_t columns = rows == 0 ? up_to(UINT32_MAX, "a matrix is too wide") : length();
  expect_fields(static_cast<double>(rows) * static_cast<double>(columns));
  return {rows, columns, numbers(rows * columns)};
}

std::string_view Reader::view() {
  const std::uint64_t size = integer();
  expect(size <= rest_.size(), "a text exceeds the file's length");
  const std::string_view value(rest_.substr(0, size));
  rest_.remove_prefix(size);
  return value;
}

void Reader::finish() const { expect(rest_.empty(), "bytes are left over"); }

std::string read_file(const std::string& path, std::string_view signature) {
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(open_to_read(path), std::fclose);
  const auto fail = [&] { throw std::system_error(errno, std::generic_category(), "cannot read " + path); };
  if (!file) fail();
  std::string bytes;
  std::array<char, 16384> chunk{};
  for (std::size_t count = chunk.size(); count == chunk.size();) {
    count = std::fread(chunk.data(), 1, chunk.size(), file.get());
    if (std::ferror(file.get()) != 0) fail();
    bytes.append(chunk.data(), count);
    if (bytes.compare(0, signature.size(), signature) != 0) break;
  }
  return bytes;
}

}  // namespace gpdm
