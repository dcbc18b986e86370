#include "support/parallel.hpp"

#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace gpdm {

#if defined(__GLIBCXX__) && !defined(_GLIBCXX_HAS_GTHREADS)
// Before GCC 13, MinGW's default library has no std::thread. This thread then takes all the tasks.
void run_workers(std::size_t, Tasks&, const Poll&, const std::function<void()>& worker) { worker(); }
#else
void run_workers(std::size_t threads, Tasks& tasks, const Poll& poll, const std::function<void()>& worker) {
  if (threads == 0) return worker();

  std::mutex mutex;
  std::condition_variable ended;
  std::size_t finished = 0;
  std::exception_ptr failure;
  const auto fail = [&] {
    tasks.cancel();
    const std::scoped_lock lock(mutex);
    if (!failure) failure = std::current_exception();
  };
  const auto body = [&] {
    try {
      worker();
    } catch (...) {
      fail();
    }
    const std::scoped_lock lock(mutex);
    ++finished;
    ended.notify_one();
  };

  std::vector<std::thread> pool;
  pool.reserve(threads);
  try {
    try {
      while (pool.size() < threads) pool.emplace_back(body);
    } catch (const std::system_error&) {
      if (pool.empty()) throw;  // Otherwise the threads that did start do all the work.
    }
    std::unique_lock lock(mutex);
    while (!ended.wait_for(lock, std::chrono::milliseconds(20), [&] { return finished == pool.size(); })) {
      lock.unlock();
      if (poll) poll();
      lock.lock();
    }
  } catch (...) {
    fail();
  }
  for (std::thread& thread : pool) thread.join();
  if (failure) std::rethrow_exception(failure);
}
#endif

}  // namespace gpdm
