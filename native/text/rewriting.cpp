// Writes rows back with only the wanted cells changed.
#include <algorithm>

#include "rows.hpp"

namespace gridshift {

// The actions for a cell. Any other is the index of the text to put in its place.
constexpr int kKeep = -1, kPrint = -2;

nb::bytes Rows::select(const std::vector<std::size_t>& rows) const {
    TextBuffer out(0);
    for (const std::size_t row : rows) {
        require(row < count_, "no such row");
        out.add(between(rows_[row].first, rows_[row].next));
        if (!is_line_end(base_[rows_[row].next - 1])) out.add("\n");
    }
    return out.bytes();
}

nb::bytes Rows::rewrite(const std::vector<Array<const double>>& values,
                        const std::vector<int>& decimals,
                        const Array<const std::int32_t, 2>& actions,
                        const std::vector<nb::bytes>& texts,
                        const Array<const bool>& dropped) const {
    const std::size_t width = columns_.size();
    require(values.size() == width && decimals.size() == width && actions.shape(0) == width &&
                actions.shape(1) == count_ && dropped.size() == count_,
            "arrays do not fit the rows");
    std::vector<ColumnEdit> edits;
    for (std::size_t c = 0; c < width; ++c) {
        require(values[c].size() == count_ && decimals[c] >= 0 && decimals[c] <= 17,
                "wrong values or decimals");
        edits.push_back({actions.data() + c * count_, values[c].data(), decimals[c], columns_[c]});
    }
    std::vector<std::string_view> replacements;
    for (const nb::bytes& text : texts) replacements.emplace_back(text.c_str(), text.size());
    TextBuffer out(consumed + count_ * width * 8 + kMaxNumberLength);
    {
        nb::gil_scoped_release released;
        write_rows(out, edits, replacements, dropped.data());
    }
    return out.bytes();
}

// Members are copied to locals so that they stay in registers: the compiler must assume that
// storing a char can change any member.
void Rows::write_rows(TextBuffer& out, const std::vector<ColumnEdit>& edits,
                      const std::vector<std::string_view>& replacements,
                      const bool* is_dropped) const {
    std::size_t longest = kMaxNumberLength;
    for (const std::string_view text : replacements) longest = std::max(longest, text.size());
    // For the new cells with their quotes, and the delimiters before those that a row lacks.
    const std::size_t growth = edits.empty() ? 0 : edits.size() * (longest + 3) + columns_.back();
    const ColumnEdit *const first = edits.data(), *const last = first + edits.size();
    const char *const base = base_, decimal_mark = decimal_mark_, delimiter = delimiter_;
    const CellSpan* span = spans_.get();
    int copied = 0;
    for (std::size_t r = 0, count = count_; r < count; ++r) {
        if (is_dropped[r]) {
            out.add(between(copied, rows_[r].first));
            copied = rows_[r].next;
            span += edits.size();
            continue;
        }
        char* at = out.reserve(rows_[r].next - copied + growth);
        int cells = std::min(counts_[r], width_);
        for (const ColumnEdit* column = first; column < last; ++column, ++span) {
            const std::int32_t action = column->actions[r];
            if (action == kKeep) continue;
            at = append(at, {base + copied, static_cast<std::size_t>(span->first - copied)});
            copied = span->last;
            if (column->position >= cells) {
                at =
                    std::fill_n(at, delimiter == ' ' ? 1 : column->position - cells + 1, delimiter);
                cells = column->position + 1;
            }
            if (action != kPrint)
                at = append_cell(at, replacements.at(action), span->quoted);
            else if (decimal_mark != delimiter)
                at = print_fixed(at, column->values[r], column->decimals, decimal_mark);
            else
                at = append_number_cell(at, column->values[r], column->decimals, span->quoted);
        }
        out.commit(at);
    }
    out.add(between(copied, consumed));
}

// Prints a number whose decimal mark is also the delimiter, so that it needs quotes.
char* Rows::append_number_cell(char* at, double value, int decimals, bool quoted) const {
    char number[kMaxNumberLength];
    const std::size_t length = print_fixed(number, value, decimals, decimal_mark_) - number;
    return append_cell(at, {number, length}, quoted);
}

char* Rows::append_cell(char* at, std::string_view text, bool quoted) const {
    const bool needs_quotes = !quoted && text.find(delimiter_) != text.npos;
    if (needs_quotes) *at++ = '"';
    at = append(at, text);
    if (needs_quotes) *at++ = '"';
    return at;
}

}  // namespace gridshift
