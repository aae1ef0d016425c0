// Finds and replaces the coordinate cells in rows of delimited text. splitting.cpp finds the cells,
// and rewriting.cpp writes the rows with new values in them. gridshift/core/_native_text.pyi
// describes the public members.
#pragma once

#include <memory>
#include <string_view>
#include <unordered_set>
#include <vector>

#include "bindings.hpp"
#include "output.hpp"
#include "splitter.hpp"

namespace gridshift {

// A chunk of delimited text, with the place and value of the wanted cells in each row.
class Rows {
public:
    Rows(nb::bytes text, char delimiter, std::vector<int> columns, int width, char decimal_mark,
         int free_text);

    template <class T>
    auto by_column(T* array) {
        return nb::ndarray<nb::numpy, T, nb::ndim<2>>(array, {columns_.size(), count_}, {},
                                                      {static_cast<std::int64_t>(capacity_), 1});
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

    int line(std::size_t row) const {
        require(row < count_, "no such row");
        return count_lines(base_, base_ + rows_[row].first);
    }

    nb::bytes select(const std::vector<std::size_t>& rows) const;
    nb::bytes rewrite(const std::vector<Array<const double>>& values,
                      const std::vector<int>& decimals, const Array<const std::int32_t, 2>& actions,
                      const std::vector<nb::bytes>& texts, const Array<const bool>& dropped) const;

    int consumed = 0, lines = 0;
    std::vector<std::size_t> spanning;

private:
    // Offsets in the text of a cell's content.
    struct CellSpan {
        int first, last;
        bool quoted;
    };
    // Offsets in the text of a row's start, and of the start of the line after it.
    struct RowSpan {
        int first, next;
    };
    // What `rewrite` is to do with one column, row by row.
    struct ColumnEdit {
        const std::int32_t* actions;
        const double* values;
        int decimals, position;
    };

    int offset(const char* at) const { return static_cast<int>(at - base_); }
    std::string_view between(int first, int last) const {
        return {base_ + first, static_cast<std::size_t>(last - first)};
    }
    std::string_view content(std::size_t column, std::size_t row) const {
        const CellSpan& span = spans_[row * columns_.size() + column];
        return between(span.first, span.last);
    }

    void store_cell(std::size_t column, const Cell& cell);
    int count_surplus_cells(CellSplitter splitter) const;
    const char* split_plain_rows();
    void split(const char* end);
    bool is_point_named_with_hash(const char* hash, const char* end, std::size_t found) const;

    void write_rows(TextBuffer& out, const std::vector<ColumnEdit>& edits,
                    const std::vector<std::string_view>& replacements,
                    const bool* is_dropped) const;
    char* append_number_cell(char* at, double value, int decimals, bool quoted) const;
    char* append_cell(char* at, std::string_view text, bool quoted) const;

    nb::bytes text_;
    const char* base_;
    std::vector<int> columns_;
    int width_, free_text_;
    char delimiter_, decimal_mark_;
    std::size_t count_ = 0, capacity_ = 0;  // of rows
    std::unique_ptr<RowSpan[]> rows_;
    std::unique_ptr<std::int32_t[]> counts_;
    std::unique_ptr<CellSpan[]> spans_;  // row by row
    std::unique_ptr<double[]> values_;   // column by column
    std::unique_ptr<bool[]> filled_;
};

}  // namespace gridshift
