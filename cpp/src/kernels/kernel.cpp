#include "gpdm/kernel.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernels/elementary.hpp"
#include "support/checks.hpp"

namespace gpdm {
namespace {

bool positive(double value) { return std::isnormal(value) && value > 0; }

void check_elementary(const Kernel::Term& term) {
  require(is_elementary(term.kind), "a kernel's kind is unknown");
  require(positive(term.variance), "a kernel's variance must be positive and finite");
  require(!term.lengthscales.empty() && std::all_of(term.lengthscales.begin(), term.lengthscales.end(), positive),
          "a kernel's lengthscales must be positive and finite");
  require(!term.offset.empty(), "a kernel's offset must hold a value");
  require_finite("a kernel's offset", term.offset);
}

Kernel combine(const Kernel& left, const Kernel& right, Kernel::Kind operation) {
  std::vector<Kernel::Term> terms = left.terms();
  terms.insert(terms.end(), right.terms().begin(), right.terms().end());
  terms.push_back({operation});
  return Kernel(std::move(terms));
}

}  // namespace

Kernel::Kernel(Term elementary) : Kernel(std::vector<Term>{std::move(elementary)}) {}

Kernel::Kernel(std::vector<Term> postfix) : terms_(std::move(postfix)) {
  require(terms_.size() <= max_terms, "a kernel may combine at most 256 elementary kernels: merge some of them");
  std::size_t waiting = 0;
  for (const Term& term : terms_) {
    if (is_operation(term.kind)) {
      require(waiting >= 2, "a kernel's sum or product lacks an operand");
      --waiting;
    } else {
      check_elementary(term);
      require(++waiting <= max_nesting,
              "a kernel may nest at most 16 levels to the right: write (a + b) + c in place of a + (b + c)");
    }
  }
  require(waiting == 1, "a kernel's terms must form one expression");
}

Kernel operator+(const Kernel& left, const Kernel& right) { return combine(left, right, Kernel::Kind::sum); }
Kernel operator*(const Kernel& left, const Kernel& right) { return combine(left, right, Kernel::Kind::product); }

}  // namespace gpdm
