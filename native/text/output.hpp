// A growing buffer for the text that is being written, and the helpers that fill it.
#pragma once

#include <cstring>
#include <memory>
#include <string_view>

#include "bindings.hpp"

namespace gridshift {

// Returns an array that, unlike a vector, touches no memory before that is used.
template <class T>
std::unique_ptr<T[]> uninitialized_array(std::size_t count) {
    return std::unique_ptr<T[]>(new T[count]);
}

// Copies the text to `at`, and returns its end.
inline char* append(char* at, std::string_view text) {
    if (text.size() == 1) {  // as between most cells
        *at = text[0];
        return at + 1;
    }
    std::memcpy(at, text.data(), text.size());
    return at + text.size();
}

// Growing text that numbers can be printed straight into.
class TextBuffer {
public:
    explicit TextBuffer(std::size_t capacity)
        : text_(uninitialized_array<char>(capacity)), capacity_(capacity) {}

    // Returns where to write up to `more` bytes. `commit` then takes the end of what was written.
    char* reserve(std::size_t more) {
        if (size_ + more > capacity_) {
            auto larger = uninitialized_array<char>(capacity_ = 2 * (size_ + more));
            std::memcpy(larger.get(), text_.get(), size_);
            text_ = std::move(larger);
        }
        return text_.get() + size_;
    }
    void commit(const char* end) { size_ = end - text_.get(); }
    void add(std::string_view text) { commit(append(reserve(text.size()), text)); }
    nb::bytes bytes() const { return nb::bytes(text_.get(), size_); }

private:
    std::unique_ptr<char[]> text_;
    std::size_t capacity_, size_ = 0;
};

}  // namespace gridshift
