#include <deque>

#include "fixtures.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/triangular.hpp"

using namespace fixtures;

TEST_CASE("any sequence of appends and drops equals a fresh factorisation") {
  const Kernel kernel({Kind::matern52, 1.0, {0.7}});
  for (const std::uint32_t slots : {1U, 2U, 5U, 9U, 23U}) {
    const Matrix stream = random_matrix(400, 4, slots);  // A point, its value, and what to do.
    const auto covariance = [&](std::size_t i, std::size_t j) {
      return reference_kernel(kernel, stream.row(i), stream.row(j), 2) + (i == j ? 1e-3 : 0.0);
    };
    gpdm::SlidingCholesky<double> factor(slots);
    gpdm::Buffer link(gpdm::row_stride(slots));
    std::deque<std::size_t> held;
    for (std::size_t next = 0; next < stream.rows(); ++next) {
      if (held.size() == slots || (!held.empty() && stream.row(next)[3] < -0.3)) {
        factor.drop_oldest();
        held.pop_front();
      } else {
        for (std::size_t i = 0; i < held.size(); ++i) link[i] = static_cast<double>(covariance(held[i], next));
        const auto products = factor.solve(link.data());
        const double diagonal = std::sqrt(static_cast<double>(covariance(next, next)) - products.with_itself);
        factor.append(link.data(), diagonal, (stream.row(next)[2] - products.with_whitened) / diagonal);
        held.push_back(next);
      }

      ExactMatrix gram(held.size());
      std::vector<Exact> values;
      for (std::size_t i = 0; i < held.size(); ++i) {
        for (std::size_t j = 0; j <= i; ++j) gram[i].push_back(covariance(held[i], held[j]));
        values.push_back(stream.row(held[i])[2]);
      }
      const ExactMatrix fresh = reference_cholesky(gram);
      const auto whitened = reference_solve(fresh, values);
      Exact worst = 0;
      for (std::size_t i = 0; i < held.size(); ++i) {
        worst = std::max(worst, std::abs(factor.whitened(i) - whitened[i]) / 1000);
        for (std::size_t j = 0; j <= i; ++j) worst = std::max(worst, std::abs(factor(i, j) - fresh[i][j]));
      }
      REQUIRE(factor.size() == held.size());
      REQUIRE(worst < 1e-13);
    }
  }
}

TEST_CASE("a triangular product is right, and has the same bits in any group") {
  for (std::size_t size = 1; size < 90; size += size < 36 ? 1 : 13) {
    const std::size_t padded = gpdm::simd::padded(size);
    const Matrix entries = random_matrix(size, size, 1);
    gpdm::Triangular lower(size);
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = 0; j <= i; ++j) lower(i, j) = entries.row(i)[j];
    }
    const Matrix in = random_matrix(7, padded, 2);
    const auto multiply = [&](std::size_t count) {
      Matrix out(count, padded);
      std::vector<const double*> from;
      std::vector<double*> to;
      for (std::size_t b = 0; b < count; ++b) {
        from.push_back(in.row(b));
        to.push_back(out.row(b));
      }
      lower.multiply(from.data(), to.data(), count);
      return out.values();
    };
    const Numbers all = multiply(7);
    for (std::size_t k = 0; k < all.size(); ++k) {
      const std::size_t i = k % padded;
      Exact expected = 0;
      for (std::size_t j = 0; j <= i && i < size; ++j) expected += Exact{entries.row(i)[j]} * in.row(k / padded)[j];
      REQUIRE(std::abs(all[k] - expected) < 1e-13);
    }
    for (std::size_t count = 1; count < 7; ++count) {
      const Numbers some = multiply(count);
      REQUIRE(std::equal(some.begin(), some.end(), all.begin()));
    }
  }
}
