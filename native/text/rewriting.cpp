// Writes rows back with only the wanted cells changed.
#include <algorithm>

#include "rows.hpp"

namespace gridshift {

constexpr int kKeep = -1, kPrint = -2;

nb::bytes Rows::select(const std::vector<std::size_t>& rows) const {
    Output out(0);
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
    std::vector<NewColumn> news;
    for (std::size_t c = 0; c < width; ++c) {
        require(values[c].size() == count_ && decimals[c] >= 0 && decimals[c] <= 17,
                "wrong values or decimals");
        news.push_back({actions.data() + c * count_, values[c].data(), decimals[c], columns_[c]});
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

// The locals let the usual case stay in registers: a char could be stored over any member.
void Rows::write_rows(Output& out, const std::vector<NewColumn>& news,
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
                at =
                    std::fill_n(at, delimiter == ' ' ? 1 : column->position - cells + 1, delimiter);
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

char* Rows::put_as_word(char* at, double value, int decimals, bool quoted) const {
    char number[kNumberRoom];
    const std::size_t length = print_fixed(number, value, decimals, point_) - number;
    return put_word(at, {number, length}, quoted);
}

char* Rows::put_word(char* at, std::string_view word, bool quoted) const {
    const bool needs_quotes = !quoted && word.find(delimiter_) != word.npos;
    if (needs_quotes) *at++ = '"';
    at = put(at, word);
    if (needs_quotes) *at++ = '"';
    return at;
}

}  // namespace gridshift
