// Finds the coordinates, "bbox" and "crs" members in GeoJSON, and writes the text again with only
// those replaced.
#pragma once

#include <array>

#include "geometry/json.hpp"

namespace gridshift {

// Finds the top-level "features" array in text that comes a block at a time, and commas at which to
// cut it into parts. It follows only strings and brackets; the parts are checked when they are
// parsed.
class FeatureFinder {
public:
    FeatureFinder(std::size_t min_part_bytes, int max_depth)
        : min_part_bytes_(min_part_bytes), max_depth_(max_depth) {}

    void feed(std::string_view block);

    std::vector<std::size_t> cuts;  // after the '[', at some commas, and at the ']'
    bool is_complete = false;

private:
    void handle_punctuation(char c, std::size_t offset);

    std::size_t min_part_bytes_, bytes_fed_ = 0;
    int max_depth_, depth_ = 0;
    bool in_string_ = false, is_escaped_ = false;
    std::string last_name_;  // the start of the last string in the top-level object
};

// A parsed GeoJSON document, or a part of its "features" array.
class GeoJson {
public:
    enum class Part { kDocument, kFirstFeatures, kMoreFeatures };

    // A "crs" or "bbox" member, and the range of vertices of the object that has it.
    struct Member {
        TextSpan value;
        std::size_t first = 0, last = 0;
        int level = 0;  // 0 in the outermost objects of the text
    };
    struct BoxMember : Member {
        TextSpan removal_span;  // the name, the value and one comma
        std::vector<TextSpan> spans;
        std::vector<double> numbers;
    };
    // The new values that `write` puts into the text.
    struct Changes {
        ShiftedVertices shifted;
        const double* boxes;                  // six numbers for each "bbox"; NaN removes it
        const bool* dropped;                  // for each feature
        const bool* mirrored;                 // for each vertex: whether its ring is reversed
        std::vector<std::string> crs_values;  // for each "crs"
        std::array<int, 3> decimals;          // negative: the fewest digits that restore the value
    };

    // The text must outlive this.
    GeoJson(std::string_view text, Part part, int max_depth);
    std::string write(const Changes& changes) const;

    Vertices vertices;
    std::vector<Member> crs_members;  // in the text's order
    std::vector<BoxMember> boxes;
    std::string type;              // of a document, in lower case
    TextSpan foreign_coordinates;  // the name of a member that has coordinates but is not shifted
    bool is_json_fg = false;

private:
    enum class EditType : std::uint8_t { kX, kY, kZ, kCrs, kBox, kRingStart, kRingEnd };
    // A span of the text that `write` may replace.
    struct Edit {
        TextSpan span;
        std::size_t index;  // of the vertex or the member
        EditType type;
    };

    std::string read_object(int level);
    std::string peek_type() const;
    void read_contents(const std::string& object_type, const std::string& name, int level);
    void read_coordinates(int levels_to_path, bool has_rings);
    double parse_coordinate(TextSpan span) const;
    BoxMember read_box();

    std::string_view text_;
    JsonReader json_;
    std::vector<Edit> edits_;  // in the text's order
    std::vector<std::size_t> feature_ends_;
};

}  // namespace gridshift
