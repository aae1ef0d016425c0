// Parses GeoJSON for its coordinates, and writes it again with new ones.
#include "geometry/geojson.hpp"

#include <optional>

namespace gridshift {
namespace {

// Returns the name of the member that holds the coordinates in an object of this type, or null if
// GeoJSON has no such type.
const char* coordinates_member_of(const std::string& type) {
    if (type == "feature") return "geometry";
    if (type == "featurecollection") return "features";
    if (type == "geometrycollection") return "geometries";
    for (const char* plain :
         {"polygon", "point", "linestring", "multipolygon", "multipoint", "multilinestring"})
        if (type == plain) return "coordinates";
    return nullptr;
}

// True for a geometry under another name, such as JSON-FG's "place", and for a geocoder's centre.
bool has_foreign_coordinates(const std::string& name, std::string_view value) {
    if (name == "center" || name == "centroid") return value[0] == '[' || value[0] == '{';
    return name != "properties" && value.find("\"coordinates\"") != std::string_view::npos;
}

void print(std::string& out, double value, int decimals) {
    char digits[kMaxNumberLength];
    char* end;
    if (decimals >= 0)
        end = print_fixed(digits, value, decimals);
    else  // without an exponent, also where that would be shorter
        end = std::to_chars(digits, digits + kMaxNumberLength, value, std::chars_format::fixed).ptr;
    out.append(digits, end);
}

// Reverses the JSON array that runs from `start` to the end of `out`. Its spacing stays in place.
void reverse_last_array(std::string& out, std::size_t start) {
    const std::string old = out.substr(start);
    JsonReader json(old, 0, std::numeric_limits<int>::max());  // its depth has been checked
    std::vector<TextSpan> elements;
    json.array([&] { elements.push_back(json.value()); });
    out.resize(start);
    std::size_t copied = 0;
    for (std::size_t n = 0; n < elements.size(); ++n) {
        out.append(json.text({copied, elements[n].start}));
        out.append(json.text(elements[elements.size() - 1 - n]));
        copied = elements[n].end;
    }
    out.append(old, copied);
}

}  // namespace

void FeatureFinder::feed(std::string_view block) {
    // Only these matter outside a string; '[' and ']' differ from '{' and '}' in one bit.
    const auto matters = [](char c) {
        return (c | 32) == '{' || (c | 32) == '}' || c == '"' || c == ',';
    };
    for (std::size_t n = 0; n < block.size(); ++n) {
        const char c = block[n];
        if (!in_string_) {
            if (matters(c)) handle_punctuation(c, bytes_fed_ + n);
        } else if (c == '"' && !is_escaped_) {
            in_string_ = false;
        } else {
            is_escaped_ = c == '\\' && !is_escaped_;
            if (depth_ == 1 && last_name_.size() < 16) last_name_ += c;
        }
    }
    bytes_fed_ += block.size();
}

void FeatureFinder::handle_punctuation(char c, std::size_t offset) {
    const bool in_features = depth_ == 2 && !cuts.empty() && !is_complete;
    if (c == ',') {
        if (in_features && offset - cuts.back() >= min_part_bytes_) cuts.push_back(offset);
    } else if (c == '"') {
        in_string_ = true;
        if (depth_ == 1) last_name_.clear();
    } else if (c == '[' || c == '{') {
        if (depth_ == 1 && c == '[' && cuts.empty() && last_name_ == "features")
            cuts.push_back(offset + 1);
        if (++depth_ > max_depth_) throw Damage{too_deep_message(max_depth_), offset};
    } else if (depth_ > 0) {
        if (in_features) {
            cuts.push_back(offset);
            is_complete = true;
        }
        --depth_;
    }
}

GeoJson::GeoJson(std::string_view text, Part part, int max_depth)
    : text_(text), json_(text, part == Part::kDocument ? 0 : 2, max_depth) {
    if (part == Part::kFirstFeatures && json_.at_end()) return;
    do {
        if (!feature_ends_.empty() || part == Part::kMoreFeatures) json_.expect(',');
        type = read_object(0);
        vertices.end_feature();
        feature_ends_.push_back(json_.at());
    } while (part != Part::kDocument && !json_.at_end());
    if (!json_.at_end()) json_.fail("not valid JSON: more text follows the end");
}

// Returns the next object's type without stepping on. Members come in any order, and the type tells
// which of them holds coordinates.
std::string GeoJson::peek_type() const {
    JsonReader ahead = json_;
    std::string found;
    ahead.object([&](const std::string& name, std::size_t) {
        if (name == "type" && ahead.peek() == '"') {
            found = ahead.lower_case_text(ahead.string());
            return false;
        }
        ahead.value();
        return true;
    });
    return found;
}

// Reads a geometry, feature or collection, and returns its type.
std::string GeoJson::read_object(int level) {
    if (json_.peek() != '{') {
        throw Damage{"this is JSON, but not GeoJSON: an object is expected", json_.value().start};
    }
    const std::size_t start = json_.at(), first = vertices.x.size();
    const std::string object_type = peek_type();
    const char* const content = coordinates_member_of(object_type);
    if (!content) json_.fail("this is JSON, but not GeoJSON: an object has none of its types");

    std::optional<std::size_t> own_crs, own_box;
    bool has_content = false;
    std::size_t last_end = 0;  // of the member before
    const auto refuse_duplicate = [&](bool is_seen, const std::string& name) {
        if (is_seen) json_.fail("not valid GeoJSON: an object has two members \"" + name + '"');
    };
    json_.object([&](const std::string& name, std::size_t name_start) {
        // A box that is the first member takes the comma after it along.
        if (own_box && !boxes[*own_box].removal_span.end)
            boxes[*own_box].removal_span.end = name_start;
        if (name == content) {
            refuse_duplicate(has_content, name);
            has_content = true;
            if (!json_.accept_null()) read_contents(object_type, name, level + 1);
        } else if (name == "crs") {
            refuse_duplicate(own_crs.has_value(), name);
            own_crs = crs_members.size();
            crs_members.push_back({json_.value(), first, first, level});
            edits_.push_back({crs_members.back().value, *own_crs, EditType::kCrs});
        } else if (name == "bbox" && json_.peek() == '[') {
            refuse_duplicate(own_box.has_value(), name);
            own_box = boxes.size();
            BoxMember& box = boxes.emplace_back(read_box());
            box.first = first;
            box.level = level;
            box.removal_span =
                last_end ? TextSpan{last_end, box.value.end} : TextSpan{name_start, 0};
            edits_.push_back({box.value, *own_box, EditType::kBox});
        } else if (name == "coordrefsys") {
            is_json_fg = true;
            json_.value();
        } else if (has_foreign_coordinates(name, json_.text(json_.value()))) {
            is_json_fg |= name == "place";
            JsonReader at_name(text_.substr(name_start), 0, 0);
            foreign_coordinates = {name_start, name_start + at_name.string().end};
        }
        last_end = json_.at();
        return true;
    });
    if (!has_content && object_type != "feature")
        throw Damage{std::string("not valid GeoJSON: the member \"") + content + "\" is missing",
                     start};
    if (own_crs) crs_members[*own_crs].last = vertices.x.size();
    if (own_box) boxes[*own_box].last = vertices.x.size();
    return object_type;
}

void GeoJson::read_contents(const std::string& object_type, const std::string& name, int level) {
    if (name == "coordinates") {
        const bool has_rings = object_type == "polygon" || object_type == "multipolygon";
        const bool is_multiple = object_type.compare(0, 5, "multi") == 0;
        read_coordinates(has_rings + is_multiple, has_rings);
    } else if (name == "geometry") {
        read_object(level);
    } else {
        json_.array([&] {
            if (!json_.accept_null()) read_object(level);
        });
    }
}

double GeoJson::parse_coordinate(TextSpan span) const {
    double value;
    if (!parse_plain(text_.data() + span.start, text_.data() + span.end, value))
        throw Damage{"a number is out of range", span.start};
    return value;
}

// A path is a line, a ring or a single point. `levels_to_path` arrays enclose each.
void GeoJson::read_coordinates(int levels_to_path, bool has_rings) {
    if (json_.peek() != '[') json_.fail("not valid GeoJSON: an array of coordinates is expected");
    double position[] = {kNoValue, kNoValue, kNoValue};
    std::size_t numbers = 0;
    bool has_arrays = false;
    const bool is_ring = has_rings && levels_to_path == 0;
    const std::size_t first = vertices.x.size();
    if (is_ring) edits_.push_back({{json_.at(), json_.at()}, first, EditType::kRingStart});
    json_.array([&] {
        if (!numbers && json_.peek() == '[') {
            has_arrays = true;
            return read_coordinates(levels_to_path - 1, has_rings);
        }
        if (numbers > 2 || (numbers == 2 && json_.peek() == 'n')) {  // M and more, or no height
            json_.value();
        } else if (has_arrays || !json_.at_number()) {
            json_.fail("not valid GeoJSON: a position must be an array of numbers");
        } else {
            const TextSpan span = json_.number();
            position[numbers] = parse_coordinate(span);
            edits_.push_back({span, vertices.x.size(), static_cast<EditType>(numbers)});
        }
        ++numbers;
    });
    if (numbers == 1) json_.fail("not valid GeoJSON: a position has only one number");
    if (numbers) vertices.add(position[0], position[1], position[2]);
    if (levels_to_path == 0) vertices.end_path();
    if (is_ring && has_arrays && vertices.x.size() > first)
        edits_.push_back({{json_.at(), json_.at()}, first, EditType::kRingEnd});
}

GeoJson::BoxMember GeoJson::read_box() {
    BoxMember box;
    box.value.start = json_.at();
    json_.array([&] {
        box.spans.push_back(json_.value());
        double& value = box.numbers.emplace_back();
        const std::string_view digits = json_.text(box.spans.back());
        if (!parse_plain(digits.data(), digits.data() + digits.size(), value)) value = kNoValue;
    });
    box.value.end = json_.at();
    if (box.spans.size() == 2 || box.spans.size() % 2)
        throw Damage{"not valid GeoJSON: a bbox must have 4 or 6 numbers", box.value.start};
    return box;
}

std::string GeoJson::write(const Changes& changes) const {
    std::string out;
    out.reserve(text_.size() + 24 * vertices.x.size());
    std::size_t copied = 0, ring_start = 0;
    const auto replace = [&](TextSpan span) {
        out.append(text_.substr(copied, span.start - copied));
        copied = span.end;
    };
    // A number whose value stays is left as it was written.
    const auto put = [&](TextSpan span, double old, double updated, std::size_t axis) {
        if (old == updated || !std::isfinite(updated)) return;
        replace(span);
        print(out, updated, changes.decimals[axis]);
    };
    const auto put_box = [&](const BoxMember& box, const double* updated) {
        const std::size_t axes = box.numbers.size() / 2;
        if (axes && std::isnan(updated[0])) return replace(box.removal_span);
        for (std::size_t n = 0; n < box.numbers.size(); ++n) {
            const std::size_t corner = n / axes, axis = n % axes;
            if (axis < 3) put(box.spans[n], box.numbers[n], updated[3 * corner + axis], axis);
        }
    };
    const double* const old[] = {vertices.x.data(), vertices.y.data(), vertices.z.data()};
    const double* const updated[] = {changes.shifted.x, changes.shifted.y, changes.shifted.z};

    auto edit = edits_.begin();
    for (std::size_t feature = 0; feature < feature_ends_.size(); ++feature) {
        const bool is_dropped = changes.dropped[feature];
        if (is_dropped) replace({feature ? feature_ends_[feature - 1] : 0, feature_ends_[feature]});
        for (; edit != edits_.end() && edit->span.start < feature_ends_[feature]; ++edit) {
            if (is_dropped) continue;
            if (edit->type == EditType::kBox) {
                put_box(boxes[edit->index], changes.boxes + 6 * edit->index);
            } else if (edit->type == EditType::kCrs) {
                replace(edit->span);
                out += changes.crs_values[edit->index];
            } else if (edit->type == EditType::kRingStart) {
                replace(edit->span);
                ring_start = out.size();
            } else if (edit->type == EditType::kRingEnd) {
                replace(edit->span);
                if (changes.mirrored[edit->index]) reverse_last_array(out, ring_start);
            } else {
                const auto axis = static_cast<std::size_t>(edit->type);
                put(edit->span, old[axis][edit->index], updated[axis][edit->index], axis);
            }
        }
    }
    return out.append(text_.substr(copied));
}

}  // namespace gridshift
