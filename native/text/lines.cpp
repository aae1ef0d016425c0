// Reads and writes lines of numbers in bulk: the nodes of text grids, and the points of the compat
// commands. gridshift/core/_native_text.pyi describes the arguments.
#include <nanobind/stl/tuple.h>

#include <algorithm>
#include <limits>
#include <string>

#include "bindings.hpp"
#include "numbers.hpp"

namespace gridshift {
namespace {

using ReadProgress = std::tuple<std::size_t, std::size_t, std::size_t>;  // offset, lines, rows

bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\f' || c == '\v'; }

struct TextRange {
    const char *first, *last;

    TextRange take_word(bool commas_split) {
        const auto splits = [=](char c) { return is_blank(c) || (commas_split && c == ','); };
        while (first < last && splits(*first)) ++first;
        const char* const start = first;
        while (first < last && !splits(*first)) ++first;
        return {start, first};
    }
    bool empty() const { return first == last; }
    bool has(char c) const { return std::find(first, last, c) != last; }
};

// Calls take(line, row) for each line that is not blank, without its comment, until that returns
// false or `rows` rows are filled.
template <class Take>
ReadProgress for_each_line(const nb::bytes& text, std::size_t offset, std::size_t rows, Take take) {
    require(offset <= text.size(), "offset beyond the text");
    const char *const base = text.c_str(), *const end = base + text.size(), *at = base + offset;
    nb::gil_scoped_release released;
    std::size_t lines = 0, row = 0;
    for (; at < end && row < rows; ++lines) {
        const char* stop = at;
        while (stop < end && *stop != '\n' && *stop != '\r') ++stop;
        TextRange line{at, std::find(at, stop, '#')};
        while (!line.empty() && is_blank(line.last[-1])) --line.last;
        if (!line.empty()) {
            if (!take(line, row)) break;
            ++row;
        }
        at = stop + (stop < end) + (end - stop > 1 && stop[0] == '\r' && stop[1] == '\n');
    }
    return {at - base, lines, row};
}

// Reads numbers that blanks separate. Returns how many, or 0 if the line holds anything else.
std::size_t read_free_form(TextRange line, float* values, std::size_t most) {
    const char decimal_mark = line.has(',') ? ',' : '.';
    std::size_t count = 0;
    for (TextRange word; !(word = line.take_word(false)).empty(); ++count)
        if (count == most || !parse_number(word.first, word.last, values[count], decimal_mark))
            return 0;
    return count;
}

// Reads fields of Fortran's form 10.6f, which touch when they are full. Returns how many, or 0.
std::size_t read_fixed_width(TextRange line, float* values, std::size_t most) {
    const auto length = static_cast<std::size_t>(line.last - line.first);
    if (length % 10 || length > most * 10) return 0;
    const char decimal_mark = line.has(',') ? ',' : '.';
    for (std::size_t i = 0; i < length / 10; ++i) {
        TextRange field{line.first + 10 * i, line.first + 10 * i + 10};
        if (field.first[3] != decimal_mark || !std::all_of(field.first + 4, field.last, is_digit))
            return 0;
        while (*field.first == ' ') ++field.first;
        if (!parse_number(field.first, field.last, values[i], decimal_mark)) return 0;
    }
    return length / 10;
}

ReadProgress read_nodes(const nb::bytes& text, std::size_t offset, const Array<float, 2>& nodes,
                        std::size_t fewest) {
    const std::size_t width = nodes.shape(1);
    require(fewest > 0 && fewest <= width, "wrong number of values");
    return for_each_line(text, offset, nodes.shape(0), [&](TextRange line, std::size_t row) {
        float* const values = nodes.data() + row * width;
        std::size_t count = read_free_form(line, values, width);
        if (!count) count = read_fixed_width(line, values, width);
        std::fill(values + count, values + width, 0.0f);
        return count == width || count == fewest;
    });
}

// Returns how many of the first two words have a decimal comma, or 0 unless both are numbers when
// read that way.
int count_decimal_commas(TextRange line) {
    int count = 0;
    for (int i = 0; i < 2; ++i) {
        const TextRange word = line.take_word(false);
        double value;
        if (!parse_number(word.first, word.last, value, ',') || *word.first == ',') return 0;
        count += word.has(',');
    }
    return count;
}

bool is_remark(TextRange word) {
    double value;
    const bool starts_like_number =
        is_digit(*word.first) || std::strchr("+-.,\xe2", *word.first);  // e2: a typographic minus
    return !starts_like_number && !parse_number(word.first, word.last, value);
}

ReadProgress read_points(const nb::bytes& text, std::size_t offset,
                         const Array<double, 2>& points) {
    const std::size_t width = points.shape(1);
    return for_each_line(text, offset, points.shape(0), [&](TextRange line, std::size_t row) {
        // Commas separate, except in "42,5 19,5". "42,5 19" could be either, so it is refused.
        const int commas = line.has(',') ? count_decimal_commas(line) : 0;
        double* const values = points.data() + row * width;
        for (std::size_t i = 0; i < width; ++i) {
            const TextRange word = line.take_word(commas == 0);
            if (i >= 2 && (word.empty() || is_remark(word)))
                values[i] = 0;  // no height, at most a remark
            else if (!parse_number(word.first, word.last, values[i], commas ? ',' : '.') ||
                     !std::isfinite(values[i]))
                return false;
        }
        return commas != 1;
    });
}

// Returns a line of text for each row. print(number, value, is_last_column) fills `number` and
// returns its end.
template <class T, class Print>
nb::bytes write_rows(const Array<const T, 2>& rows, const std::string& separator, Print print) {
    std::string text;
    {
        nb::gil_scoped_release released;
        const std::size_t width = rows.shape(1);
        text.reserve(rows.size() * 18);
        char number[kMaxNumberLength];
        const T* value = rows.data();
        for (std::size_t row = 0; row < rows.shape(0); ++row) {
            for (std::size_t column = 0; column < width; ++column) {
                if (column) text += separator;
                text.append(number, print(number, *value++, column + 1 == width) - number);
            }
            text += '\n';
        }
    }
    return nb::bytes(text.data(), text.size());
}

nb::bytes write_nodes(const Array<const float, 2>& nodes) {
    return write_rows(nodes, " ", [](char* number, float value, bool last) {
        constexpr int kColumnWidth = 12;
        std::memset(number, ' ', kColumnWidth);
        char* const end = print_shortest(number, value);
        return last ? end : std::max(end, number + kColumnWidth);
    });
}

nb::bytes write_points(const Array<const double, 2>& points, const nb::bytes& separator) {
    return write_rows(
        points, std::string(separator.c_str(), separator.size()),
        [](char* number, double value, bool) { return print_general(number, value); });
}

}  // namespace

void bind_lines(nb::module_& module) {
    using namespace nb::literals;
    module.def("read_nodes", &read_nodes, "text"_a, "offset"_a, "nodes"_a.noconvert(), "fewest"_a);
    module.def("read_points", &read_points, "text"_a, "offset"_a, "points"_a.noconvert());
    module.def("write_nodes", &write_nodes);
    module.def("write_points", &write_points);
}

}  // namespace gridshift
