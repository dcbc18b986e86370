#include "location.hpp"

#include <algorithm>
#include <charconv>
#include <cstddef>
#include <stdexcept>

namespace gpdm::fmu {
namespace {

#ifdef _WIN32
constexpr bool on_windows = true;
#else
constexpr bool on_windows = false;
#endif

// The importer's locale must play no part.
char lower(char c) noexcept { return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c; }

bool spells(std::string_view text, std::string_view word) noexcept {
  return std::equal(text.begin(), text.end(), word.begin(), word.end(), [](char a, char b) { return lower(a) == b; });
}

bool starts_with_drive(std::string_view path) noexcept {
  return path.size() >= 2 && lower(path[0]) >= 'a' && lower(path[0]) <= 'z' && path[1] == ':';
}

/// Some importers escape nothing, so a % without two hexadecimal digits stands for itself.
std::string unescaped(std::string_view text) {
  std::string plain;
  for (std::size_t i = 0; i < text.size(); ++i) {
    unsigned char byte = 0;
    if (text[i] == '%' && i + 2 < text.size() &&
        std::from_chars(&text[i + 1], &text[i + 2] + 1, byte, 16).ptr == &text[i + 2] + 1) {
      plain += static_cast<char>(byte);
      i += 2;
    } else {
      plain += text[i];
    }
  }
  return plain;
}

}  // namespace

std::string folder_of(std::string_view uri) {
  constexpr std::string_view scheme = "file:";
  if (!spells(uri.substr(0, scheme.size()), scheme)) {
    throw std::invalid_argument("the resource location must be a file: URI, got " + std::string(uri));
  }
  std::string path = unescaped(uri.substr(scheme.size()));
  if (on_windows) std::replace(path.begin(), path.end(), '\\', '/');
  if (path.rfind("//", 0) == 0) {
    const std::string host = path.substr(2, path.find('/', 2) - 2);
    if (!on_windows || host.empty() || spells(host, "localhost")) {
      path.erase(0, 2 + host.size());
    } else if (starts_with_drive(host)) {
      path.erase(0, 2);
    }  // Any other host stays: //server/share is a path on Windows.
  }
  if (on_windows && path.rfind('/', 0) == 0 && starts_with_drive(path.substr(1))) path.erase(0, 1);
  return path;
}

}  // namespace gpdm::fmu
