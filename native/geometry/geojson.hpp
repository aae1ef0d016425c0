// Finds what must change in GeoJSON, and writes the text again with only that replaced.
#pragma once

#include <array>

#include "geometry/json.hpp"

namespace gridshift {

// Finds the top-level "features" array in text that comes a block at a time, and commas in it at
// which to cut. It follows only strings and brackets; the pieces are checked when they are parsed.
class FeatureFinder {
public:
    FeatureFinder(std::size_t piece_bytes, int max_depth)
        : piece_bytes_(piece_bytes), max_depth_(max_depth) {}

    void feed(std::string_view block);

    std::vector<std::size_t> cuts;  // after the '[', at some commas, and at the ']'
    bool is_complete = false;

private:
    void punctuation(char c, std::size_t offset);

    std::size_t piece_bytes_, done_ = 0;
    int max_depth_, depth_ = 0;
    bool in_string_ = false, is_escaped_ = false;
    std::string name_;  // the start of the last string in the top-level object
};

class GeoJson {
public:
    enum class Part { kDocument, kFirstFeatures, kMoreFeatures };

    // A "crs" or "bbox" member, and the vertices of the object that has it.
    struct Member {
        Span value;
        std::size_t first = 0, last = 0;
        int level = 0;  // 0 in the outermost objects of the text
    };
    struct BoxMember : Member {
        Span whole;  // with one comma, to remove it
        std::vector<Span> spans;
        std::vector<double> numbers;
    };
    struct Changes {
        Moved moved;
        const double* boxes;              // six numbers for each; NaN removes it
        const bool* dropped;              // for each feature
        std::vector<std::string> labels;  // for each "crs"
        std::array<int, 3> decimals;      // negative: the fewest digits that restore the value
    };

    // The text must outlive this.
    GeoJson(std::string_view text, Part part, int max_depth);
    std::string write(const Changes& changes) const;

    Vertices vertices;
    std::vector<Member> systems;  // in the text's order
    std::vector<BoxMember> boxes;
    std::string type;  // of a document, in lower case

private:
    enum class Kind : std::uint8_t { kX, kY, kZ, kSystem, kBox };
    struct Edit {
        Span span;
        std::size_t index;  // of the vertex or the member
        Kind kind;
    };

    std::string object(int level);
    std::string type_ahead() const;
    void contents(const std::string& name, int level);
    void coordinates();
    double number(Span span) const;
    BoxMember read_box();

    std::string_view text_;
    JsonReader json_;
    std::vector<Edit> edits_;        // in the text's order
    std::vector<std::size_t> ends_;  // of each feature
};

}  // namespace gridshift
