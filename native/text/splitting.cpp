// Finds the rows of a text, and the wanted cells in each.
#include <algorithm>
#include <functional>

#include "rows.hpp"

namespace gridshift {

Rows::Rows(nb::bytes text, char delimiter, std::vector<int> columns, int width, char point,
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

void Rows::keep(std::size_t column, const Cell& cell) {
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
int Rows::surplus(Splitter splitter) const {
    int cells = 0;
    for (Cell cell; splitter.next(cell);) ++cells;
    return std::max(cells - width_, 0);
}

// A long list mostly holds only plain numbers, which need little of the care that `split`
// takes. Returns the start of the first other row. The locals let it all stay in registers.
const char* Rows::split_plain_rows() {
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

void Rows::split(const char* end) {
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
bool Rows::is_named_by_hash(const char* hash, const char* end, std::size_t found) const {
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

}  // namespace gridshift
