// Splits one row of delimited text into cells, with its quotes and blanks, and counts lines.
#pragma once

#include <algorithm>
#include <limits>

#include "numbers.hpp"

namespace gridshift {

constexpr double kNoNumber = std::numeric_limits<double>::quiet_NaN();

inline bool is_line_end(char c) { return c == '\n' || c == '\r'; }

inline int count_lines(const char* at, const char* end) {
    int lines = 0;
    for (; at < end; ++at)
        lines += *at == '\n' || (*at == '\r' && (at + 1 == end || at[1] != '\n'));
    return lines;
}

// Returns a quick upper bound on count_lines: CR and LF each count.
inline std::size_t count_line_ends(const char* at, const char* end) {
    std::size_t count = 0;
    for (; end - at >= 128; at += 128) {
        unsigned char some = 0;  // in bytes, a vector instruction counts 16 at once
        for (int n = 0; n < 128; ++n) some += (at[n] == '\n') | (at[n] == '\r');
        count += some;
    }
    return count + std::count_if(at, end, is_line_end);
}

struct Cell {
    const char *first, *last;  // the content, without the blanks and quotes around it
    const char* end;           // of all that belongs to the cell
    bool quoted;
    double value;  // NaN unless scan_decimal could read all of it
};

// Walks over the cells of one row. A NUL must follow the text, as in every Python bytes.
class CellSplitter {
public:
    CellSplitter(const char* at, const char* end, char delimiter, char decimal_mark = '.')
        : at_(at), end_(end), delimiter_(delimiter), decimal_mark_(decimal_mark) {}

    // Reads the next cell. Returns false at the end of the row.
    bool next(Cell& cell) { return !done_ && (next_number(cell) || next_text(cell)); }

    // True if the text ended inside a quoted cell.
    bool has_open_quote() const { return has_open_quote_; }
    // Returns the number of line breaks inside the quoted cells read so far.
    int inner_lines() const { return inner_lines_; }
    const char* next_row() const {
        const char* at = at_;
        while (at < end_ && !is_line_end(*at)) ++at;
        return at + (at < end_) + (end_ - at > 1 && at[0] == '\r' && at[1] == '\n');
    }

private:
    // Reads the usual cell in one pass: a plain number, followed by the delimiter or the line's
    // end.
    bool next_number(Cell& cell) {
        if (at_ == end_ || delimiter_ == '-' || delimiter_ == decimal_mark_) return false;
        const char* const last = scan_decimal(at_, decimal_mark_, cell.value);
        if (std::isnan(cell.value) || (*last != delimiter_ && !is_line_end(*last))) return false;
        cell = {at_, last, last, false, cell.value};
        started_ = true;
        done_ = *last != delimiter_;
        at_ = last + !done_;
        return true;
    }

    bool next_text(Cell& cell) {
        while (at_ < end_ && is_blank(*at_)) ++at_;
        if (delimiter_ == ' ' && (at_ == end_ || is_line_end(*at_) || starts_comment()))
            return done_ = true, false;
        cell = {at_, at_, at_, false, kNoNumber};
        const char* const closing = at_ < end_ && *at_ == '"' ? closing_quote() : nullptr;
        if (has_open_quote_) return done_ = true, false;
        const char* at = closing ? closing + 1 : at_;
        const char other = delimiter_ == ' ' ? '\t' : delimiter_;
        while (at < end_ && *at != delimiter_ && *at != other && !is_line_end(*at)) ++at;
        cell.last = cell.end = at_ = at;
        trim(cell);
        if (closing && cell.last == closing + 1) {
            cell = {cell.first + 1, closing, cell.end, true, kNoNumber};
            trim(cell);
        }
        started_ = true;
        done_ = at_ == end_ || is_line_end(*at_);
        at_ += !done_;
        return true;
    }

    bool is_blank(char c) const {
        return c == ' ' || (c == '\t' && delimiter_ != '\t') || c == '\x1a';
    }
    bool starts_comment() const {
        return started_ && *at_ == '#' && (at_ + 1 == end_ || !is_digit(at_[1]));
    }
    void trim(Cell& cell) const {
        while (cell.first < cell.last && is_blank(*cell.first)) ++cell.first;
        while (cell.first < cell.last && is_blank(cell.last[-1])) --cell.last;
    }
    // Returns the quote that closes the cell, or null. If blanks are the delimiter, it must be on
    // the same line; otherwise a cell may span lines.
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
        has_open_quote_ = delimiter_ != ' ';
        return nullptr;
    }

    const char *at_, *end_;
    char delimiter_, decimal_mark_;
    bool started_ = false, done_ = false, has_open_quote_ = false;
    int inner_lines_ = 0;
};

}  // namespace gridshift
