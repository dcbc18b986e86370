// What only one trajectory's memory does: grow, and turn into a record and back.
#include "sampling/memory.hpp"

#include <algorithm>
#include <utility>

namespace gpdm {

template <class Value>
void Memory<Value>::reserve(std::size_t room) {
  if (room < factor_.slots()) return;
  Memory larger(*posterior_, policy_, room);
  std::vector<double> record;
  write(record);
  larger.read(record.data() + 1, size());
  *this = std::move(larger);
}

template <class Value>
double Memory<Value>::record_size(const Posterior& posterior, double points) noexcept {
  return 1 + points * (static_cast<double>(posterior.basis.columns() + posterior.rank() + 1) + (points + 1) / 2);
}

template <class Value>
void Memory<Value>::write(std::vector<double>& record) const {
  record.push_back(static_cast<double>(size()));
  for (std::size_t i = 0; i < size(); ++i) {
    const std::size_t start = record.size();
    record.resize(start + points_.columns());
    points_.get(factor_.slot(i), &record[start]);
    const double* v = features_.data() + offset(i);
    record.insert(record.end(), v, v + posterior_->rank());
    for (std::size_t j = 0; j <= i; ++j) record.push_back(factor_(i, j));
    record.push_back(factor_.whitened(i));
  }
}

template <class Value>
void Memory<Value>::read(const double* record, std::size_t points) noexcept {
  forget_all();
  for (std::size_t i = 0; i < points; ++i) {
    points_.set(i, record);
    record += points_.columns();
    std::fill(std::copy_n(record, posterior_->rank(), features(i)), features(i) + feature_stride_, 0.0);
    record += posterior_->rank();
    factor_.append(record, record[i], record[i + 1]);
    record += i + 2;
  }
}

template void Memory<double>::reserve(std::size_t);
template double Memory<double>::record_size(const Posterior&, double) noexcept;
template void Memory<double>::write(std::vector<double>&) const;
template void Memory<double>::read(const double*, std::size_t) noexcept;

}  // namespace gpdm
