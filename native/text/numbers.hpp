// Reads and prints single numbers, exactly and whatever the locale.
#pragma once

#include <algorithm>
#include <charconv>
#include <clocale>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <limits>
#include <string>
#include <type_traits>

#include "inlining.hpp"

namespace gridshift {

// Room for any number that the functions below print.
constexpr int kMaxNumberLength = 352;

constexpr double kPowersOfTen[] = {1e0, 1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,
                                   1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17};

inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

// Appends the digits at `at` to `number`. Two at a time halve the chain of multiplications.
inline const char* scan_digits(const char* at, std::uint64_t& number) {
    for (;; at += 2) {
        const unsigned first = static_cast<unsigned char>(at[0]) - unsigned{'0'};
        if (first > 9) return at;
        const unsigned second = static_cast<unsigned char>(at[1]) - unsigned{'0'};
        if (second > 9) {
            number = number * 10 + first;
            return at + 1;
        }
        number = number * 100 + (first * 10 + second);
    }
}

// Reads as much of a number like -12.345 as there is, and returns where that ends. The text must
// end in some other character. `value` is NaN unless the digits fit a double exactly, in which
// case one division rounds correctly.
inline const char* scan_decimal(const char* at, char decimal_mark, double& value) {
    const bool negative = *at == '-';
    const char* const first = at += negative;
    std::uint64_t digits = 0;
    at = scan_digits(at, digits);
    const auto whole = at - first;
    std::ptrdiff_t decimals = 0;
    if (*at == decimal_mark && is_digit(at[1])) {
        const char* const fraction = ++at;
        at = scan_digits(at, digits);
        decimals = at - fraction;
    }
    if (whole == 0 || whole + decimals > 17 || digits >> 53) {
        value = std::numeric_limits<double>::quiet_NaN();
    } else {
        value = static_cast<double>(static_cast<std::int64_t>(digits)) / kPowersOfTen[decimals];
        if (negative) value = -value;
    }
    return at;
}

#if defined(__cpp_lib_to_chars) && !defined(GRIDSHIFT_NO_FROM_CHARS)
template <class T>
bool parse_plain(const char* first, const char* last, T& value) {
    const auto [end, error] = std::from_chars(first, last, value);
    return error == std::errc() && end == last && last[-1] != ')';  // not nan(...)
}
#else
// The fallback for standard libraries without floating-point from_chars. strtod follows the locale,
// and accepts forms that are not wanted here.
template <class T>
bool parse_plain(const char* first, const char* last, T& value) {
    std::string text;
    bool word = false, nonzero = false, exponent = false;
    for (const char* c = first; c < last; ++c) {
        const bool letter = *c && std::strchr("nNaAiIfFtTyY", *c);
        if (!letter && !(*c && std::strchr("0123456789.eE+-", *c))) return false;
        word |= letter;
        exponent |= *c == 'e' || *c == 'E';
        nonzero |= !exponent && *c >= '1' && *c <= '9';
        if (*c == '.')
            text += std::localeconv()->decimal_point;
        else
            text += *c;
    }
    char* end;
    if constexpr (std::is_same_v<T, float>)
        value = std::strtof(text.c_str(), &end);
    else
        value = std::strtod(text.c_str(), &end);
    const bool in_range = word || (std::isfinite(value) && (value != 0 || !nonzero));
    return *first != '+' && end == text.c_str() + text.size() && in_range;
}
#endif

// True if all of [first, last) is one number in T's range, or nan or inf.
template <class T>
bool parse_number(const char* first, const char* last, T& value, char decimal_mark = '.') {
    if (last - first > 1 && *first == '+' && first[1] != '-') ++first;
    if (first == last) return false;
    if (decimal_mark == '.') return parse_plain(first, last, value);
    char copy[64];
    const auto length = last - first;
    if (length > static_cast<long>(sizeof copy) || last[-1] == decimal_mark) return false;
    for (long i = 0; i < length; ++i) {
        if (first[i] == '.') return false;
        copy[i] = first[i] == decimal_mark ? '.' : first[i];
    }
    return parse_plain(copy, copy + length, value);
}

inline char* print_nan(char* out) { return static_cast<char*>(std::memcpy(out, "nan", 3)) + 3; }

// Prints as printf's %.16g does. Like all print functions here, it returns the end of the text.
inline char* print_general(char* out, double value) {
    if (std::isnan(value)) return print_nan(out);
    return std::to_chars(out, out + kMaxNumberLength, value, std::chars_format::general, 16).ptr;
}

// Prints the fewest digits that restore the value, with a decimal point unless it needs an
// exponent.
inline char* print_shortest(char* out, float value) {
    if (std::isnan(value)) return print_nan(out);
    const float size = std::abs(value);
    if (size != 0 && (size < 1e-7f || size >= 1e7f))
        return std::to_chars(out, out + kMaxNumberLength, value).ptr;
    char* end =
        size == 0 ? out
                  : std::to_chars(out, out + kMaxNumberLength, value, std::chars_format::fixed).ptr;
    if (size == 0) {
        if (std::signbit(value)) *end++ = '-';
        *end++ = '0';
    }
    if (size == std::floor(size)) {
        *end++ = '.';
        *end++ = '0';
    }
    return end;
}

struct FourDigitTable {
    char text[4 * 10000 + 4] = {};  // "000000010002...", and room to read past the last
    FourDigitTable() {
        for (int n = 0; n < 10000; ++n)
            for (int place = 3, rest = n; place >= 0; --place, rest /= 10)
                text[4 * n + place] = static_cast<char>('0' + rest % 10);
    }
};
inline const FourDigitTable kFourDigitTable;

// Prints `count` digits, from 1 to kMaxDigits, with leading zeros. It may overwrite up to three
// bytes behind them.
template <int kMaxDigits = 16>
inline char* print_digits(char* out, std::uint64_t number, int count) {
    if constexpr (kMaxDigits == 4) {
        std::memcpy(out, kFourDigitTable.text + 4 * number + 4 - count, 4);
        return out + count;
    } else {
        constexpr int kHalf = kMaxDigits / 2;
        constexpr auto kUnit = static_cast<std::uint64_t>(kPowersOfTen[kHalf]);
        if (count <= kHalf) return print_digits<kHalf>(out, number, count);
        out = print_digits<kHalf>(out, number / kUnit, count - kHalf);
        return print_digits<kHalf>(out, number % kUnit, kHalf);
    }
}

// Prints the values that print_fixed's short cut cannot.
inline char* print_fixed_slowly(char* out, double value, int decimals, char decimal_mark) {
    if (std::isnan(value)) return print_nan(out);
    char* end =
        std::to_chars(out, out + kMaxNumberLength, value, std::chars_format::fixed, decimals).ptr;
    if (*out == '-' && std::all_of(out + 1, end, [](char c) { return c == '0' || c == '.'; }))
        end = std::copy(out + 1, end, out);
    if (decimals && std::isfinite(value)) end[-decimals - 1] = decimal_mark;
    return end;
}

// Prints as printf's %.*f does, for 0 to 17 decimals, except that zero has no sign.
GRIDSHIFT_INLINE char* print_fixed(char* out, double value, int decimals, char decimal_mark = '.') {
    const double scaled = std::abs(value) * kPowersOfTen[decimals];
    if (scaled < 1e15 && decimals <= 16) {
        auto all = static_cast<std::int64_t>(scaled);
        const double part = scaled - static_cast<double>(all);
        // The product was rounded, which can only matter this close to a tie.
        if (std::abs(part - 0.5) > scaled * 2.3e-16) {
            all += part > 0.5;
            if (value < 0 && all) *out++ = '-';
            const auto unit = static_cast<std::int64_t>(kPowersOfTen[decimals]);
            auto whole = static_cast<std::int64_t>(std::abs(value));
            std::int64_t fraction = all - whole * unit;
            if (fraction == unit) ++whole, fraction = 0;
            int length = whole < 10000 ? 1 : 5;
            while (static_cast<double>(whole) >= kPowersOfTen[length]) ++length;
            out = print_digits(out, whole, length);
            if (!decimals) return out;
            *out++ = decimal_mark;
            return print_digits(out, fraction, decimals);
        }
    }
    return print_fixed_slowly(out, value, decimals, decimal_mark);
}

}  // namespace gridshift
