// Text that is being written.
#pragma once

#include <cstring>
#include <memory>
#include <string_view>

#include "bindings.hpp"

namespace gridshift {

// Unlike a vector, it touches no memory before that is used.
template <class T>
std::unique_ptr<T[]> unfilled(std::size_t count) {
    return std::unique_ptr<T[]>(new T[count]);
}

inline char* put(char* at, std::string_view text) {
    if (text.size() == 1) {  // as between most cells
        *at = text[0];
        return at + 1;
    }
    std::memcpy(at, text.data(), text.size());
    return at + text.size();
}

// Growing text that numbers can be printed straight into.
class Output {
public:
    explicit Output(std::size_t room) : text_(unfilled<char>(room)), room_(room) {}

    char* with_room(std::size_t more) {
        if (size_ + more > room_) {
            auto larger = unfilled<char>(room_ = 2 * (size_ + more));
            std::memcpy(larger.get(), text_.get(), size_);
            text_ = std::move(larger);
        }
        return text_.get() + size_;
    }
    void end_at(const char* end) { size_ = end - text_.get(); }
    void add(std::string_view text) { end_at(put(with_room(text.size()), text)); }
    nb::bytes bytes() const { return nb::bytes(text_.get(), size_); }

private:
    std::unique_ptr<char[]> text_;
    std::size_t room_, size_ = 0;
};

}  // namespace gridshift
