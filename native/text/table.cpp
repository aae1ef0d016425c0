// Finds the coordinate cells in rows of delimited text, and writes the rows back with only those
// cells changed. gridshift/core/_native_text.pyi describes the arguments.
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <functional>
#include <limits>
#include <string_view>

#include "bindings.hpp"
#include "numbers.hpp"

namespace gridshift {
namespace {

constexpr int kKeep = -1, kPrint = -2;

bool is_line_end(char c) { return c == '\n' || c == '\r'; }

int count_lines(const char* at, const char* end) {
    int lines = 0;
    for (; at < end; ++at)
        lines += *at == '\n' || (*at == '\r' && (at + 1 == end || at[1] != '\n'));
    return lines;
}

struct Cell {
    const char *first, *last;  // the content, without the blanks and quotes around it
    const char* end;           // of all that belongs to the cell
    bool quoted;
};

// Walks over the cells of one row.
class Splitter {
public:
    Splitter(const char* at, const char* end, char delimiter)
        : at_(at), end_(end), delimiter_(delimiter) {}

    bool next(Cell& cell) {
        if (done_) return false;
        while (at_ < end_ && is_blank(*at_)) ++at_;
        if (delimiter_ == ' ' && (at_ == end_ || is_line_end(*at_) || starts_remark()))
            return done_ = true, false;
        cell = {at_, at_, at_, false};
        const char* const closing = at_ < end_ && *at_ == '"' ? closing_quote() : nullptr;
        if (open_) return done_ = true, false;
        const char* at = closing ? closing + 1 : at_;
        const char other = delimiter_ == ' ' ? '\t' : delimiter_;
        while (at < end_ && *at != delimiter_ && *at != other && !is_line_end(*at)) ++at;
        cell.last = cell.end = at_ = at;
        trim(cell);
        if (closing && cell.last == closing + 1) {
            cell = {cell.first + 1, closing, cell.end, true};
            trim(cell);
        }
        started_ = true;
        done_ = at_ == end_ || is_line_end(*at_);
        at_ += !done_;
        return true;
    }

    bool open() const { return open_; }
    int inner_lines() const { return inner_lines_; }
    const char* next_row() const {
        const char* at = at_;
        while (at < end_ && !is_line_end(*at)) ++at;
        return at + (at < end_) + (end_ - at > 1 && at[0] == '\r' && at[1] == '\n');
    }

private:
    bool is_blank(char c) const {
        return c == ' ' || (c == '\t' && delimiter_ != '\t') || c == '\x1a';
    }
    bool starts_remark() const {
        return started_ && *at_ == '#' && (at_ + 1 == end_ || !is_digit(at_[1]));
    }
    void trim(Cell& cell) const {
        while (cell.first < cell.last && is_blank(*cell.first)) ++cell.first;
        while (cell.first < cell.last && is_blank(cell.last[-1])) --cell.last;
    }
    // Between blanks a quote ends with its line at the latest; elsewhere it may span lines.
    const char* closing_quote() {
        for (const char* at = at_ + 1; at < end_; ++at) {
            if (delimiter_ == ' ' && is_line_end(*at)) return nullptr;
            if (*at != '"') continue;
            if (at + 1 == end_ || at[1] != '"') {
                inner_lines_ += count_lines(at_, at);
                return at;
            }
            ++at;
        }
        open_ = delimiter_ != ' ';
        return nullptr;
    }

    const char *at_, *end_;
    char delimiter_;
    bool started_ = false, done_ = false, open_ = false;
    int inner_lines_ = 0;
};

class Rows {
public:
    Rows(nb::bytes text, char delimiter, std::vector<int> columns, int width, char point)
        : text_(std::move(text)),
          base_(text_.c_str()),
          columns_(std::move(columns)),
          width_(width),
          delimiter_(delimiter),
          point_(point) {
        require(text_.size() < 1u << 31, "the text is too long");
        require(std::adjacent_find(columns_.begin(), columns_.end(), std::greater_equal<>()) ==
                        columns_.end() &&
                    (columns_.empty() || columns_[0] >= 0),
                "the columns must rise");
        const char* const end = base_ + text_.size();
        nb::gil_scoped_release released;
        split(end);
        parse();
    }

    template <class Shown, class T>
    auto by_column(std::vector<T>& array) {
        return nb::ndarray<nb::numpy, Shown, nb::ndim<2>>(array.data(),
                                                          {columns_.size(), rows_.size()});
    }
    auto values() { return by_column<double>(values_); }
    auto filled() { return by_column<bool>(filled_); }

    nb::bytes cell(std::size_t column, std::size_t row) const {
        require(column < columns_.size() && row < rows_.size(), "no such cell");
        const Span& span = spans_[row * columns_.size() + column];
        return nb::bytes(base_ + span.first, span.last - span.first);
    }

    int line(std::size_t row) const {
        require(row < rows_.size(), "no such row");
        return count_lines(base_, base_ + rows_[row].first);
    }

    nb::bytes rewrite(const std::vector<Array<const double>>& values,
                      const std::vector<int>& decimals, const Array<const std::int32_t, 2>& actions,
                      const std::vector<nb::bytes>& texts, const Array<const bool>& dropped) const {
        const std::size_t count = rows_.size(), width = columns_.size();
        require(values.size() == width && decimals.size() == width && actions.shape(0) == width &&
                    actions.shape(1) == count && dropped.size() == count,
                "arrays do not fit the rows");
        for (std::size_t c = 0; c < width; ++c)
            require(values[c].size() == count && decimals[c] >= 0 && decimals[c] <= 17,
                    "wrong values or decimals");
        std::vector<std::string_view> words;
        for (const nb::bytes& text : texts) words.emplace_back(text.c_str(), text.size());

        std::string out;
        {
            nb::gil_scoped_release released;
            out.reserve(consumed + count * width * 8);
            int copied = 0;
            const auto copy_up_to = [&](int offset) {
                out.append(base_ + copied, offset - copied);
                copied = offset;
            };
            for (std::size_t r = 0; r < count; ++r) {
                if (dropped.data()[r]) {
                    copy_up_to(rows_[r].first);
                    copied = rows_[r].next;
                    continue;
                }
                int cells = std::min(rows_[r].cells, width_);
                for (std::size_t c = 0; c < width; ++c) {
                    const std::int32_t action = actions.data()[c * count + r];
                    if (action == kKeep) continue;
                    const Span& span = spans_[r * width + c];
                    copy_up_to(span.first);
                    copied = span.last;
                    if (columns_[c] >= cells) {
                        out.append(delimiter_ == ' ' ? 1 : columns_[c] - cells + 1, delimiter_);
                        cells = columns_[c] + 1;
                    }
                    char number[kNumberRoom];
                    const std::string_view word =
                        action == kPrint
                            ? std::string_view(number, print_fixed(number, values[c].data()[r],
                                                                   decimals[c], point_) -
                                                           number)
                            : words.at(action);
                    const bool needs_quotes = !span.quoted &&
                                              (action != kPrint || point_ == delimiter_) &&
                                              word.find(delimiter_) != word.npos;
                    if (needs_quotes) out += '"';
                    out += word;
                    if (needs_quotes) out += '"';
                }
            }
            copy_up_to(consumed);
        }
        return nb::bytes(out.data(), out.size());
    }

    int consumed = 0, lines = 0, first_overlong = -1;

private:
    struct Span {
        int first, last;
        bool quoted;
    };
    struct Row {
        int first, next, cells;
    };

    int offset(const char* at) const { return static_cast<int>(at - base_); }

    void split(const char* end) {
        const std::size_t width = columns_.size();
        rows_.reserve((end - base_) / 16);
        spans_.reserve((end - base_) / 16 * width);
        for (const char* at = base_; at < end;) {
            const char* start = at;
            while (start < end && (*start == ' ' || *start == '\t')) ++start;
            const bool hashed = start < end && *start == '#';
            // A comment's quotes mean nothing, so it must not be read past its line.
            const char* const limit = hashed ? Splitter(at, end, delimiter_).next_row() : end;
            Splitter splitter(at, limit, delimiter_);
            const std::size_t first_span = spans_.size();
            int cells = 0, cells_with_text = 0, insertion = offset(at);
            std::size_t wanted = 0;
            for (Cell cell; splitter.next(cell); ++cells) {
                if (cell.first < cell.last) cells_with_text = cells + 1;
                if (cells >= width_) continue;
                insertion = offset(cell.end);
                if (wanted < width && columns_[wanted] == cells) {
                    spans_.push_back({offset(cell.first), offset(cell.last), cell.quoted});
                    ++wanted;
                }
            }
            if (splitter.open() && !hashed) {
                spans_.resize(first_span);
                break;
            }
            const bool is_row = hashed
                                    ? !splitter.open() && is_named_by_hash(start, limit, first_span)
                                    : cells_with_text > 0;
            spans_.resize(is_row ? first_span + width : first_span, {insertion, insertion, false});
            const char* const next = splitter.next_row();
            if (is_row) {
                if (cells_with_text > width_ && first_overlong < 0)
                    first_overlong = static_cast<int>(rows_.size());
                rows_.push_back({offset(at), offset(next), cells});
            }
            lines += 1 + splitter.inner_lines();
            consumed = offset(at = next);
        }
    }

    // "#12;42.5;19.5" is a point with that name, not a comment.
    bool is_named_by_hash(const char* hash, const char* end, std::size_t first_span) const {
        const auto has_number = [&](const Span& span) {
            return span.first > offset(hash) &&
                   std::any_of(base_ + span.first, base_ + span.last, is_digit);
        };
        return end - hash > 1 && hash[1] != ' ' && hash[1] != '\t' &&
               spans_.size() >= first_span + 2 && has_number(spans_[first_span]) &&
               has_number(spans_[first_span + 1]);
    }

    void parse() {
        const std::size_t count = rows_.size(), width = columns_.size();
        values_.resize(count * width);
        filled_.resize(count * width);
        for (std::size_t r = 0; r < count; ++r) {
            for (std::size_t c = 0; c < width; ++c) {
                const Span& span = spans_[r * width + c];
                double value;
                const bool plain =
                    parse_number(base_ + span.first, base_ + span.last, value, point_) &&
                    std::isfinite(value);
                values_[c * count + r] = plain ? value : std::numeric_limits<double>::quiet_NaN();
                filled_[c * count + r] = span.first < span.last;
            }
        }
    }

    nb::bytes text_;
    const char* base_;
    std::vector<int> columns_;
    int width_;
    char delimiter_, point_;
    std::vector<Row> rows_;
    std::vector<Span> spans_;     // row by row
    std::vector<double> values_;  // column by column
    std::vector<std::uint8_t> filled_;
};

std::tuple<std::vector<nb::bytes>, std::ptrdiff_t, std::ptrdiff_t> split_row(const nb::bytes& text,
                                                                             std::size_t offset,
                                                                             char delimiter) {
    require(offset <= text.size(), "offset beyond the text");
    const char *const base = text.c_str(), *end_of_cells = base + offset;
    Splitter splitter(base + offset, base + text.size(), delimiter);
    std::vector<nb::bytes> cells;
    for (Cell cell; splitter.next(cell); end_of_cells = cell.end)
        cells.emplace_back(cell.first, cell.last - cell.first);
    return {cells, end_of_cells - base, splitter.open() ? -1 : splitter.next_row() - base};
}

}  // namespace

void bind_table(nb::module_& module) {
    using namespace nb::literals;
    nb::class_<Rows>(module, "Rows")
        .def(nb::init<nb::bytes, char, std::vector<int>, int, char>(), "text"_a, "delimiter"_a,
             "columns"_a, "width"_a, "point"_a)
        .def_prop_ro("values", &Rows::values)
        .def_prop_ro("filled", &Rows::filled)
        .def_ro("consumed", &Rows::consumed)
        .def_ro("lines", &Rows::lines)
        .def_ro("first_overlong", &Rows::first_overlong)
        .def("cell", &Rows::cell, "column"_a, "row"_a)
        .def("line", &Rows::line, "row"_a)
        .def("rewrite", &Rows::rewrite, "values"_a, "decimals"_a, "actions"_a, "texts"_a,
             "dropped"_a);
    module.def("split_row", &split_row, "text"_a, "offset"_a, "delimiter"_a);
}

}  // namespace gridshift
