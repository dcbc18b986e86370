// Lines of plain numbers, for the reader of text logs. Only Python reads logs, so this is no part of the library.
#include <algorithm>
#include <array>
#include <charconv>
#include <cstddef>
#include <limits>
#include <optional>
#include <string_view>

#include "convert.hpp"

namespace gpdm::python {
namespace {

constexpr std::string_view blanks = " \t";

/// Correctly rounded, and in no locale. The text ends in a zero byte.
std::optional<double> to_double(const char* begin, const char* end) {
#ifdef __cpp_lib_to_chars
  double value = 0.0;
  const auto [stop, error] = std::from_chars(begin, end, value);
  if (error != std::errc{}) return std::nullopt;
#else
  char* stop = nullptr;
  const double value = PyOS_string_to_double(begin, &stop, nullptr);
  PyErr_Clear();
#endif
  return stop == end && stop != begin ? std::optional(value) : std::nullopt;
}

std::optional<double> cell_number(std::string_view cell, char mark) {
  if (cell.size() > 1 && cell[0] == '+' && cell[1] != '-' && cell[1] != '+') cell.remove_prefix(1);
  std::array<char, 48> text{};
  if (cell.size() >= text.size()) return std::nullopt;
  for (std::size_t k = 0; k < cell.size(); ++k) {
    if (cell[k] == '(' || (cell[k] == '.' && mark != '.')) return std::nullopt;  // C would take "nan(1)".
    text[k] = cell[k] == mark ? '.' : cell[k];
  }
  return to_double(text.data(), text.data() + cell.size());
}

std::string_view trimmed(std::string_view text) {
  while (!text.empty() && (text.front() == ' ' || text.front() == '\t')) text.remove_prefix(1);
  while (!text.empty() && (text.back() == ' ' || text.back() == '\t')) text.remove_suffix(1);
  return text;
}

/// An empty cell is NaN, but for the first. Any cells past `width` must be empty.
bool read_row(std::string_view line, char delimiter, char mark, double* row, std::size_t width) {
  for (std::size_t column = 0;; ++column) {
    if (delimiter == ' ') line = trimmed(line);
    const std::size_t end = delimiter == ' ' ? line.find_first_of(blanks) : line.find(delimiter);
    const std::string_view cell = trimmed(line.substr(0, end));
    if (cell.empty() ? column == 0 : column >= width) return false;
    if (column < width) {
      const auto value = cell.empty() ? std::numeric_limits<double>::quiet_NaN() : cell_number(cell, mark);
      if (!value) return false;
      row[column] = *value;
    }
    if (end == std::string_view::npos) return column + 1 >= width;
    line.remove_prefix(end + 1);
  }
}

/// A row for each line of `text`, which ends in a line feed. The delimiter " " is any run of spaces and tabs.
std::optional<Array> plain_rows(std::string_view text, char delimiter, char mark, std::size_t width) {
  const auto rows = static_cast<std::size_t>(std::count(text.begin(), text.end(), '\n'));
  if (width == 0 || rows > text.size() / width) return std::nullopt;
  Array values({rows, width});
  double* row = values.mutable_data();
  for (std::size_t left = rows; left > 0; --left, row += width) {
    std::string_view line = text.substr(0, text.find('\n'));
    text.remove_prefix(line.size() + 1);
    // Python's csv module doubles the carriage return on Windows unless told not to.
    for (int k = 0; k < 2 && !line.empty() && line.back() == '\r'; ++k) line.remove_suffix(1);
    if (!read_row(line, delimiter, mark, row, width)) return std::nullopt;
  }
  return values;
}

}  // namespace

void bind_plain_table(py::module_& module) { module.def("plain_rows", &plain_rows); }

}  // namespace gpdm::python
