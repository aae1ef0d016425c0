// A reader that steps through JSON and checks its grammar. It builds no values, and only tells
// where each one stands in the text.
#pragma once

#include <string_view>

#include "geometry/vertices.hpp"
#include "text/numbers.hpp"

namespace gridshift {

struct TextSpan {
    std::size_t start = 0, end = 0;
};

inline std::string too_deep_message(int limit) {
    return "it is nested deeper than the limit of " + std::to_string(limit);
}

class JsonReader {
public:
    // `depth` is the number of brackets that are already open around the text.
    JsonReader(std::string_view text, int depth, int max_depth)
        : text_(text), depth_(depth), max_depth_(max_depth) {}

    std::size_t at() const { return at_; }
    std::string_view text(TextSpan span) const {
        return text_.substr(span.start, span.end - span.start);
    }
    [[noreturn]] void fail(const std::string& cause) const { throw Damage{cause, at_}; }

    // Skips white space, and returns the next character, or 0 at the end.
    char peek() {
        while (current() == ' ' || current() == '\n' || current() == '\r' || current() == '\t')
            ++at_;
        return current();
    }
    bool at_end() { return !peek() && at_ == text_.size(); }
    bool at_number() {
        return is_digit(peek()) || current() == '-' || current() == 'N' || current() == 'I';
    }

    // Steps over `c` and returns true, if that comes next.
    bool accept(char c) {
        if (peek() != c) return false;
        ++at_;
        return true;
    }
    void expect(char c) {
        if (!accept(c)) fail(std::string("not valid JSON: '") + c + "' is expected");
    }
    bool accept_null() { return peek() == 'n' && accept_word("null"); }

    // Steps through an array. Calls `element` at each element, which that must step over.
    template <class Element>
    void array(Element element) {
        open('[');
        if (peek() != ']') {
            do element();
            while (accept(','));
        }
        close(']');
    }

    // Steps through an object. Calls member(name, offset of the name) at each value, which that
    // must step over. Stops early if it returns false.
    template <class Member>
    void object(Member member) {
        open('{');
        if (peek() != '}') {
            do {
                const TextSpan name = string();
                expect(':');
                peek();
                if (!member(lower_case_text(name), name.start)) return;
            } while (accept(','));
        }
        close('}');
    }

    TextSpan string() {
        if (peek() != '"') fail("not valid JSON: a name in double quotes is expected");
        const std::size_t start = at_++;
        while (at_ < text_.size() && text_[at_] != '"') at_ += text_[at_] == '\\' ? 2 : 1;
        if (at_ >= text_.size()) throw Damage{"not valid JSON: a string does not end", start};
        return {start, ++at_};
    }

    // Returns the start of a string in lower case, for comparing with GeoJSON's own words. GDAL
    // ignores their case too.
    std::string lower_case_text(TextSpan quoted) const {
        const std::string_view raw = text({quoted.start + 1, quoted.end - 1});
        std::string plain;
        for (std::size_t n = 0; n < raw.size() && plain.size() < 32; ++n) {
            char c = raw[n];
            if (c == '\\' && raw.size() - n >= 6 && raw.substr(n, 4) == "\\u00") {
                unsigned code = '?';
                std::from_chars(raw.data() + n + 4, raw.data() + n + 6, code, 16);
                c = static_cast<char>(code);
                n += 5;
            }
            plain += c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
        }
        return plain;
    }

    // Steps over a number. NaN and Infinity are not JSON, but Python and GDAL both write them.
    TextSpan number() {
        peek();
        const std::size_t start = at_;
        if (current() == '-') ++at_;
        if (is_digit(current()) || !(accept_word("NaN") || accept_word("Infinity"))) {
            digits();
            if (current() == '.') {
                ++at_;
                digits();
            }
            if (current() == 'e' || current() == 'E') {
                ++at_;
                if (current() == '+' || current() == '-') ++at_;
                digits();
            }
        }
        return {start, at_};
    }

    TextSpan value() {
        const char first = peek();
        const std::size_t start = at_;
        if (first == '"') {
            string();
        } else if (first == '[') {
            array([&] { value(); });
        } else if (first == '{') {
            object([&](const std::string&, std::size_t) {
                value();
                return true;
            });
        } else if (at_number()) {
            number();
        } else if (!accept_word("null") && !accept_word("true") && !accept_word("false")) {
            fail("not valid JSON: a value is expected");
        }
        return {start, at_};
    }

private:
    char current() const { return at_ < text_.size() ? text_[at_] : '\0'; }

    bool accept_word(std::string_view wanted) {
        if (text_.substr(at_, wanted.size()) != wanted) return false;
        at_ += wanted.size();
        return true;
    }
    void digits() {
        if (!is_digit(current())) fail("not valid JSON: a digit is expected");
        while (is_digit(current())) ++at_;
    }
    void open(char bracket) {
        expect(bracket);
        if (++depth_ > max_depth_) fail(too_deep_message(max_depth_));
    }
    void close(char bracket) {
        if (!accept(bracket))
            fail(std::string("not valid JSON: ',' or '") + bracket + "' is expected");
        --depth_;
    }

    std::string_view text_;
    std::size_t at_ = 0;
    int depth_, max_depth_;
};

}  // namespace gridshift
