#pragma once

#include <atomic>
#include <cstddef>
#include <functional>

#include "gpdm/matrix.hpp"

namespace gpdm {

/// Hands out the numbers below a count, once each, until the work is cancelled.
class Tasks {
 public:
  explicit Tasks(std::size_t count) noexcept : count_(count) {}

  [[nodiscard]] bool take(std::size_t& task) noexcept {
    task = next_.fetch_add(1, std::memory_order_relaxed);
    return task < count_ && !cancelled();
  }
  [[nodiscard]] bool cancelled() const noexcept { return cancelled_.load(std::memory_order_relaxed); }
  void cancel() noexcept { cancelled_.store(true, std::memory_order_relaxed); }

 private:
  std::size_t count_;
  alignas(64) std::atomic<std::size_t> next_{0};
  alignas(64) std::atomic<bool> cancelled_{false};
};

/// Runs `worker` on that many new threads, or on this one if `threads` is 0, while this thread polls. The first
/// exception cancels the tasks, and is rethrown once all threads have ended.
///
/// No thread outlives the call. That costs tens of microseconds, and leaves no pool to be broken by a fork.
void run_workers(std::size_t threads, Tasks& tasks, const Poll& poll, const std::function<void()>& worker);

}  // namespace gpdm
