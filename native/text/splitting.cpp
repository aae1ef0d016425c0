// Finds the rows of a text, and the wanted cells in each.
#include <algorithm>
#include <functional>

#include "rows.hpp"

namespace gridshift {

Rows::Rows(nb::bytes text, char delimiter, std::vector<int> columns, int width, char decimal_mark,
           int free_text)
    : text_(std::move(text)),
      base_(text_.c_str()),
      columns_(std::move(columns)),
      width_(width),
      free_text_(free_text),
      delimiter_(delimiter),
      decimal_mark_(decimal_mark) {
    require(text_.size() < 1u << 31, "the text is too long");
    require(delimiter && decimal_mark && !is_digit(delimiter) && !is_line_end(decimal_mark),
            "wrong marks");
    require(std::adjacent_find(columns_.begin(), columns_.end(), std::greater_equal<>()) ==
                    columns_.end() &&
                (columns_.empty() || columns_[0] >= 0),
            "the columns must rise");
    const char* const end = base_ + text_.size();
    nb::gil_scoped_release released;
    capacity_ = count_line_ends(base_, end) + 1;
    rows_ = uninitialized_array<RowSpan>(capacity_);
    counts_ = uninitialized_array<std::int32_t>(capacity_);
    spans_ = uninitialized_array<CellSpan>(capacity_ * columns_.size());
    values_ = uninitialized_array<double>(capacity_ * columns_.size());
    filled_ = uninitialized_array<bool>(capacity_ * columns_.size());
    split(end);
}

// Records the cell's place and value for the row that is being split.
void Rows::store_cell(std::size_t column, const Cell& cell) {
    double value = cell.value;
    if (std::isnan(value) &&
        !(parse_number(cell.first, cell.last, value, decimal_mark_) && std::isfinite(value)))
        value = kNoNumber;
    spans_[count_ * columns_.size() + column] = {offset(cell.first), offset(cell.last),
                                                 cell.quoted};
    values_[column * capacity_ + count_] = value;
    filled_[column * capacity_ + count_] = cell.first < cell.last;
}

// Returns by how many cells the row is longer than the header. They belong to the free text.
int Rows::count_surplus_cells(CellSplitter splitter) const {
    int cells = 0;
    for (Cell cell; splitter.next(cell);) ++cells;
    return std::max(cells - width_, 0);
}

// Splits the leading rows that hold only plain numbers, as most of a long list does, without the
// care that `split` takes. Returns the start of the first other row. Members are copied to locals
// so that they stay in registers.
const char* Rows::split_plain_rows() {
    const char delimiter = delimiter_, decimal_mark = decimal_mark_, *const base = base_,
               *row = base;
    if (delimiter == '-' || delimiter == decimal_mark) return row;
    const int *const columns = columns_.data(), *const columns_end = columns + columns_.size();
    const std::size_t capacity = capacity_;
    CellSpan* span = spans_.get();
    for (std::size_t count = 0;; ++count) {
        const int* wanted = columns;
        const char *at = row, *last;
        std::size_t slot = count;
        const auto store_cell = [&](const char* first, double value) {
            *span++ = {static_cast<int>(first - base), static_cast<int>(last - base), false};
            values_[slot] = value;
            filled_[slot] = first < last;
            slot += capacity, ++wanted;
        };
        int cells = 0;
        double value;
        do {
            last = scan_decimal(at, decimal_mark, value);
            if (wanted < columns_end && *wanted == cells) store_cell(at, value);
            at = last + 1, ++cells;
        } while (*last == delimiter && !std::isnan(value));
        if (std::isnan(value) || !is_line_end(*last) || cells > width_) {
            count_ = count, lines = static_cast<int>(count), consumed = offset(row);
            return row;
        }
        while (wanted < columns_end) store_cell(last, kNoNumber);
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
        const bool starts_with_hash = start < end && *start == '#';
        // A comment's quotes mean nothing, so it must not be read past its line.
        const char* const limit =
            starts_with_hash ? CellSplitter(at, end, delimiter_).next_row() : end;
        CellSplitter splitter(at, limit, delimiter_, decimal_mark_);
        const int extra = free_text_ < 0 ? 0 : count_surplus_cells(splitter);
        int cells = 0, cells_with_text = 0;
        const char* insertion = at;
        std::size_t wanted = 0;
        for (Cell cell; splitter.next(cell); ++cells) {
            if (cell.first < cell.last) cells_with_text = cells + 1;
            const int column = cells > free_text_ ? std::max(cells - extra, free_text_) : cells;
            if (column >= width_) continue;
            insertion = cell.end;
            if (wanted < width && columns_[wanted] == column) store_cell(wanted++, cell);
        }
        if (splitter.has_open_quote() && !starts_with_hash) break;
        const bool is_row = starts_with_hash ? !splitter.has_open_quote() &&
                                                   is_point_named_with_hash(start, limit, wanted)
                                             : cells_with_text > 0;
        const char* const next = splitter.next_row();
        if (is_row) {
            for (; wanted < width; ++wanted)
                store_cell(wanted, {insertion, insertion, insertion, false, kNoNumber});
            if (splitter.inner_lines()) spanning.push_back(count_);
            counts_[count_] = std::max(std::min(cells, width_), cells_with_text);
            rows_[count_++] = {offset(at), offset(next)};
        }
        lines += 1 + splitter.inner_lines();
        consumed = offset(at = next);
    }
}

// True for a line such as "#12;42.5;19.5", which is a point with that name and not a comment.
bool Rows::is_point_named_with_hash(const char* hash, const char* end, std::size_t found) const {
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
