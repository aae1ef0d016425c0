// Finds the coordinate cells in rows of delimited text, and writes the rows back with only those
// cells changed. gridshift/core/_native_text.pyi describes the arguments.
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <functional>
#include <memory>
#include <string_view>
#include <unordered_set>

#include "bindings.hpp"
#include "output.hpp"
#include "splitter.hpp"

namespace gridshift {
namespace {

constexpr int kKeep = -1, kPrint = -2;

class Rows {
public:
    Rows(nb::bytes text, char delimiter, std::vector<int> columns, int width, char point,
         int free_text)
        : text_(std::move(text)),
          base_(text_.c_str()),
          columns_(std::move(columns)),
          width_(width),
          free_text_(free_text),
          delimiter_(delimiter),
          point_(point) {
        require(text_.size() < 1u << 31, "the text is too long");
        require(delimiter && point && !is_digit(delimiter) && !is_line_end(point), "wrong marks");
        require(std::adjacent_find(columns_.begin(), columns_.end(), std::greater_equal<>()) ==
                        columns_.end() &&
                    (columns_.empty() || columns_[0] >= 0),
                "the columns must rise");
        const char* const end = base_ + text_.size();
        nb::gil_scoped_release released;
        room_ = count_line_ends(base_, end) + 1;
        rows_ = unfilled<Row>(room_);
        counts_ = unfilled<std::int32_t>(room_);
        spans_ = unfilled<Span>(room_ * columns_.size());
        values_ = unfilled<double>(room_ * columns_.size());
        filled_ = unfilled<bool>(room_ * columns_.size());
        split(end);
    }

    template <class T>
    auto by_column(T* array) {
        return nb::ndarray<nb::numpy, T, nb::ndim<2>>(array, {columns_.size(), count_}, {},
                                                      {static_cast<std::int64_t>(room_), 1});
    }
    auto values() { return by_column(values_.get()); }
    auto filled() { return by_column(filled_.get()); }
    auto counts() {
        return nb::ndarray<nb::numpy, std::int32_t, nb::ndim<1>>(counts_.get(), {count_});
    }

    nb::bytes cell(std::size_t column, std::size_t row) const {
        require(column < columns_.size() && row < count_, "no such cell");
        const std::string_view text = content(column, row);
        return nb::bytes(text.data(), text.size());
    }

    std::vector<std::size_t> distinct(std::size_t column) const {
        require(column < columns_.size(), "no such column");
        std::unordered_set<std::string_view> seen;
        std::vector<std::size_t> firsts;
        for (std::size_t row = 0; row < count_; ++row)
            if (seen.insert(content(column, row)).second) firsts.push_back(row);
        return firsts;
    }

    nb::bytes select(const std::vector<std::size_t>& rows) const {
        Output out(0);
        for (const std::size_t row : rows) {
            require(row < count_, "no such row");
            out.add(between(rows_[row].first, rows_[row].next));
            if (!is_line_end(base_[rows_[row].next - 1])) out.add("\n");
        }
        return out.bytes();
    }

    int line(std::size_t row) const {
        require(row < count_, "no such row");
        return count_lines(base_, base_ + rows_[row].first);
    }

    nb::bytes rewrite(const std::vector<Array<const double>>& values,
                      const std::vector<int>& decimals, const Array<const std::int32_t, 2>& actions,
                      const std::vector<nb::bytes>& texts, const Array<const bool>& dropped) const {
        const std::size_t width = columns_.size();
        require(values.size() == width && decimals.size() == width && actions.shape(0) == width &&
                    actions.shape(1) == count_ && dropped.size() == count_,
                "arrays do not fit the rows");
        std::vector<NewColumn> news;
        for (std::size_t c = 0; c < width; ++c) {
            require(values[c].size() == count_ && decimals[c] >= 0 && decimals[c] <= 17,
                    "wrong values or decimals");
            news.push_back(
                {actions.data() + c * count_, values[c].data(), decimals[c], columns_[c]});
        }
        std::vector<std::string_view> words;
        for (const nb::bytes& text : texts) words.emplace_back(text.c_str(), text.size());
        Output out(consumed + count_ * width * 8 + kNumberRoom);
        {
            nb::gil_scoped_release released;
            write_rows(out, news, words, dropped.data());
        }
        return out.bytes();
    }

    int consumed = 0, lines = 0;
    std::vector<std::size_t> spanning;

private:
    struct Span {
        int first, last;
        bool quoted;
    };
    struct Row {
        int first, next;
    };
    struct NewColumn {
        const std::int32_t* actions;
        const double* values;
        int decimals, position;
    };

    int offset(const char* at) const { return static_cast<int>(at - base_); }
    std::string_view between(int first, int last) const {
        return {base_ + first, static_cast<std::size_t>(last - first)};
    }
    std::string_view content(std::size_t column, std::size_t row) const {
        const Span& span = spans_[row * columns_.size() + column];
        return between(span.first, span.last);
    }

    // The locals let the usual case stay in registers: a char could be stored over any member.
    void write_rows(Output& out, const std::vector<NewColumn>& news,
                    const std::vector<std::string_view>& words, const bool* is_dropped) const {
        std::size_t longest = kNumberRoom;
        for (const std::string_view word : words) longest = std::max(longest, word.size());
        // For the new cells with their quotes, and the delimiters before those that a row lacks.
        const std::size_t growth = news.empty() ? 0 : news.size() * (longest + 3) + columns_.back();
        const NewColumn *const first = news.data(), *const last = first + news.size();
        const char *const base = base_, point = point_, delimiter = delimiter_;
        const Span* span = spans_.get();
        int copied = 0;
        for (std::size_t r = 0, count = count_; r < count; ++r) {
            if (is_dropped[r]) {
                out.add(between(copied, rows_[r].first));
                copied = rows_[r].next;
                span += news.size();
                continue;
            }
            char* at = out.with_room(rows_[r].next - copied + growth);
            int cells = std::min(counts_[r], width_);
            for (const NewColumn* column = first; column < last; ++column, ++span) {
                const std::int32_t action = column->actions[r];
                if (action == kKeep) continue;
                at = put(at, {base + copied, static_cast<std::size_t>(span->first - copied)});
                copied = span->last;
                if (column->position >= cells) {
                    at = std::fill_n(at, delimiter == ' ' ? 1 : column->position - cells + 1,
                                     delimiter);
                    cells = column->position + 1;
                }
                if (action != kPrint)
                    at = put_word(at, words.at(action), span->quoted);
                else if (point != delimiter)
                    at = print_fixed(at, column->values[r], column->decimals, point);
                else
                    at = put_as_word(at, column->values[r], column->decimals, span->quoted);
            }
            out.end_at(at);
        }
        out.add(between(copied, consumed));
    }

    char* put_as_word(char* at, double value, int decimals, bool quoted) const {
        char number[kNumberRoom];
        const std::size_t length = print_fixed(number, value, decimals, point_) - number;
        return put_word(at, {number, length}, quoted);
    }

    char* put_word(char* at, std::string_view word, bool quoted) const {
        const bool needs_quotes = !quoted && word.find(delimiter_) != word.npos;
        if (needs_quotes) *at++ = '"';
        at = put(at, word);
        if (needs_quotes) *at++ = '"';
        return at;
    }

    void keep(std::size_t column, const Cell& cell) {
        double value = cell.value;
        if (std::isnan(value) &&
            !(parse_number(cell.first, cell.last, value, point_) && std::isfinite(value)))
            value = kNoNumber;
        spans_[count_ * columns_.size() + column] = {offset(cell.first), offset(cell.last),
                                                     cell.quoted};
        values_[column * room_ + count_] = value;
        filled_[column * room_ + count_] = cell.first < cell.last;
    }

    // The words by which the row is longer than the header, if they can belong to the free text.
    int surplus(Splitter splitter) const {
        int cells = 0;
        for (Cell cell; splitter.next(cell);) ++cells;
        return std::max(cells - width_, 0);
    }

    // A long list mostly holds only plain numbers, which need little of the care that `split`
    // takes. Returns the start of the first other row. The locals let it all stay in registers.
    const char* split_plain_rows() {
        const char delimiter = delimiter_, point = point_, *const base = base_, *row = base;
        if (delimiter == '-' || delimiter == point) return row;
        const int *const columns = columns_.data(), *const columns_end = columns + columns_.size();
        const std::size_t room = room_;
        Span* span = spans_.get();
        for (std::size_t count = 0;; ++count) {
            const int* wanted = columns;
            const char *at = row, *last;
            std::size_t slot = count;
            const auto keep = [&](const char* first, double value) {
                *span++ = {static_cast<int>(first - base), static_cast<int>(last - base), false};
                values_[slot] = value;
                filled_[slot] = first < last;
                slot += room, ++wanted;
            };
            int cells = 0;
            double value;
            do {
                last = scan_decimal(at, point, value);
                if (wanted < columns_end && *wanted == cells) keep(at, value);
                at = last + 1, ++cells;
            } while (*last == delimiter && !std::isnan(value));
            if (std::isnan(value) || !is_line_end(*last) || cells > width_) {
                count_ = count, lines = static_cast<int>(count), consumed = offset(row);
                return row;
            }
            while (wanted < columns_end) keep(last, kNoNumber);
            if (*last == '\r' && *at == '\n') ++at;
            counts_[count] = cells;
            rows_[count] = {offset(row), offset(at)};
            row = at;
        }
    }

    void split(const char* end) {
        const std::size_t width = columns_.size();
        for (const char* at = split_plain_rows(); at < end;) {
            const char* start = at;
            while (start < end && (*start == ' ' || *start == '\t')) ++start;
            const bool hashed = start < end && *start == '#';
            // A comment's quotes mean nothing, so it must not be read past its line.
            const char* const limit = hashed ? Splitter(at, end, delimiter_).next_row() : end;
            Splitter splitter(at, limit, delimiter_, point_);
            const int extra = free_text_ < 0 ? 0 : surplus(splitter);
            int cells = 0, cells_with_text = 0;
            const char* insertion = at;
            std::size_t wanted = 0;
            for (Cell cell; splitter.next(cell); ++cells) {
                if (cell.first < cell.last) cells_with_text = cells + 1;
                const int column = cells > free_text_ ? std::max(cells - extra, free_text_) : cells;
                if (column >= width_) continue;
                insertion = cell.end;
                if (wanted < width && columns_[wanted] == column) keep(wanted++, cell);
            }
            if (splitter.open() && !hashed) break;
            const bool is_row = hashed ? !splitter.open() && is_named_by_hash(start, limit, wanted)
                                       : cells_with_text > 0;
            const char* const next = splitter.next_row();
            if (is_row) {
                for (; wanted < width; ++wanted)
                    keep(wanted, {insertion, insertion, insertion, false, kNoNumber});
                if (splitter.inner_lines()) spanning.push_back(count_);
                counts_[count_] = std::max(std::min(cells, width_), cells_with_text);
                rows_[count_++] = {offset(at), offset(next)};
            }
            lines += 1 + splitter.inner_lines();
            consumed = offset(at = next);
        }
    }

    // "#12;42.5;19.5" is a point with that name, not a comment.
    bool is_named_by_hash(const char* hash, const char* end, std::size_t found) const {
        const auto has_number = [&](std::size_t column) {
            const std::string_view text = content(column, count_);
            return std::any_of(text.begin(), text.end(), is_digit);
        };
        if (end - hash < 2 || hash[1] == ' ' || hash[1] == '\t') return false;
        std::size_t numbers = 0;
        for (std::size_t column = 0; column < found; ++column) {
            const std::string_view text = content(column, count_);
            if (text.data() <= hash && text.data() + text.size() > hash) return false;
            // A geometry holds all its numbers in one cell.
            if (has_number(column)) numbers += text.back() == ')' ? 2 : 1;
        }
        return numbers >= 2;
    }

    nb::bytes text_;
    const char* base_;
    std::vector<int> columns_;
    int width_, free_text_;
    char delimiter_, point_;
    std::size_t count_ = 0, room_ = 0;  // of rows
    std::unique_ptr<Row[]> rows_;
    std::unique_ptr<std::int32_t[]> counts_;
    std::unique_ptr<Span[]> spans_;     // row by row
    std::unique_ptr<double[]> values_;  // column by column
    std::unique_ptr<bool[]> filled_;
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
        .def(nb::init<nb::bytes, char, std::vector<int>, int, char, int>(), "text"_a, "delimiter"_a,
             "columns"_a, "width"_a, "point"_a, "free_text"_a = -1)
        .def_prop_ro("values", &Rows::values)
        .def_prop_ro("filled", &Rows::filled)
        .def_ro("consumed", &Rows::consumed)
        .def_ro("lines", &Rows::lines)
        .def_prop_ro("counts", &Rows::counts)
        .def_ro("spanning", &Rows::spanning)
        .def("distinct", &Rows::distinct, "column"_a)
        .def("select", &Rows::select, "rows"_a)
        .def("cell", &Rows::cell, "column"_a, "row"_a)
        .def("line", &Rows::line, "row"_a)
        .def("rewrite", &Rows::rewrite, "values"_a, "decimals"_a, "actions"_a, "texts"_a,
             "dropped"_a);
    module.def("split_row", &split_row, "text"_a, "offset"_a, "delimiter"_a);
}

}  // namespace gridshift
