import json

import pytest

from geodesy import GeodesyError, convert

RING = [[8, 47], [8.5, 47], [8.5, 47.5, 100], [8, 47]]
GEOMETRIES = [
    {"type": "Point", "coordinates": [8.5, 47.25, 400, 1234]},
    {"type": "MultiPoint", "coordinates": RING},
    {"type": "LineString", "coordinates": RING},
    {"type": "MultiLineString", "coordinates": [RING, RING]},
    {"type": "Polygon", "coordinates": [RING]},
    {"type": "MultiPolygon", "coordinates": [[RING], [RING]]},
    {"type": "Point", "coordinates": []},
]
GEOMETRIES.append({"type": "GeometryCollection", "geometries": GEOMETRIES[:3]})


def feature(geometry, **more):
    properties = {"name": "Zürich", "coordinates": [8, 47]}
    return {"type": "Feature", "properties": properties, "geometry": geometry, **more}


def collection(*features, **more):
    return {"type": "FeatureCollection", **more, "features": list(features)}


def point(*position):
    return feature({"type": "Point", "coordinates": list(position)})


def moved(value):
    if isinstance(value, dict):
        return {key: v if key == "properties" else moved(v) for key, v in value.items()}
    if not isinstance(value, list):
        return value
    if not value or isinstance(value[0], list | dict):
        return list(map(moved, value))
    lat, lon, height = convert("CH95", 0, value[1], value[0], *value[2:3]).coordinates
    return [round(lon, 9), round(lat, 9), round(height, 4), *value[3:]][: len(value)]


EVERYTHING = collection(*map(feature, GEOMETRIES), feature(None, id=7), name="all")


@pytest.mark.parametrize("document", [*GEOMETRIES, point(8, 47), EVERYTHING, collection()])
def test_every_position_moves_and_nothing_else_does(run, document):
    assert json.loads(run(json.dumps(document))[0]) == moved(document)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_layout_order_and_encoding_do_not_matter(run, encoding):
    document = collection(point(8, 47), feature(GEOMETRIES[4]), count=123456789)
    text = json.dumps(document, indent=2, sort_keys=True, ensure_ascii=False).replace("\n", "\r\n")
    assert json.loads(run(text.encode(encoding))[0]) == moved(document)


def test_properties_keep_every_digit(run):
    numbers = '{"a":1.10,"b":123456789012345678901234567890,"c":1e400}'
    assert (
        numbers in run(f'{{"type":"Feature","geometry":null,"properties":{numbers}}}')[0].decode()
    )


def test_a_sequence_stays_a_sequence(run):
    features = [point(8, 47), point(9, 46)]
    output = run("".join(f"\x1e{json.dumps(f)}\n" for f in features))[0]
    assert [json.loads(text) for text in output.split(b"\x1e")[1:]] == moved(features)


def test_a_collection_of_many_batches(run):
    document = collection(*[feature({"type": "LineString", "coordinates": RING * 100})] * 25)
    features = json.loads(run(json.dumps(document))[0])["features"]
    assert features == [moved(document["features"][0])] * 25


def test_boxes_are_worked_out_again_and_a_stale_crs_goes(run):
    crs = {"type": "name", "properties": {"name": "EPSG:4150"}}
    second = point(9, 46, 5) | {"bbox": [9, 46, 5, 9, 46, 5]}
    output, job = run(json.dumps(collection(point(8, 47), second, bbox=[8, 46, 9, 47], crs=crs)))
    document, (west, north), (east, south, up) = (
        json.loads(output),
        moved([8, 47]),
        moved([9, 46, 5]),
    )
    assert document["bbox"] == [west, south, east, north]
    assert document["features"][1]["bbox"] == [east, south, up] * 2
    assert "crs" not in document
    assert "EPSG:4150" in job.warnings()[0].message


def test_an_outline_cut_at_the_antimeridian_is_not_stretched_around_the_world(run):
    halves = [[[179, 66], [180, 66]], [[-180, 66], [-179, 66]]]
    shape = {"type": "MultiLineString", "bbox": [179, 66, -179, 66], "coordinates": halves}
    output = run(json.dumps(shape), "PUK")[0]
    there, back = json.loads(output), json.loads(run(output, 0, "PUK")[0])
    assert there["bbox"] == pytest.approx(shape["bbox"], abs=0.01)
    for document, tolerance in (there, 0.01), (back, 1e-6):
        longitudes = [lon for half in document["coordinates"] for lon, _ in half]
        assert longitudes == pytest.approx([179, 180, -180, -179], abs=tolerance)
    assert json.loads(run(json.dumps(point(180, 66)), "PUK")[0])["geometry"]["coordinates"][0] < 0


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (point(47, 139), r"features\[1\].geometry.coordinates: 139 .* longitude, latitude"),
        (point("8", "47"), "without quotes"),
        (point(8), "A position is"),
        (point(True, 47), "A position is"),
        (point(10**400, 47), "too large|A position is"),
        (point(float("nan"), 47), "NaN"),
        (
            feature({"type": "Polygon", "coordinates": [[[8, 47], [8, 99]]]}),
            r"coordinates\[0\]\[1\]",
        ),
        (feature({"type": "Polygon", "coordinates": RING}), "A position is"),
        (feature({"type": "Circle"}), '"Circle" is not one of'),
        (feature({"type": "Point"}), "coordinates: This member is missing"),
        ({"type": "Feature"}, "geometry: This member is missing"),
        (7, "must be an object"),
    ],
)
def test_a_bad_feature_is_named_or_left_out(run, bad, words):
    features = ",\n".join(json.dumps(f) for f in (point(8, 47), bad, point(9, 46)))
    text = f'{{"type": "FeatureCollection", "features": [\n{features}]}}'
    with pytest.raises(GeodesyError, match=f"^line 3, .*(?:{words})"):
        run(text)
    output, job = run(text, skip_bad=True)
    assert (json.loads(output)["features"], job.skipped) == (moved([point(8, 47), point(9, 46)]), 1)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (json.dumps(EVERYTHING)[:-2], "cut short"),
        ('{"type": "Point",\n"coordinates": [8, 47,]}', "line 2: This is not valid JSON"),
        (json.dumps([point(8, 47)]), "FeatureCollection"),
        ('{"features": []}', "type: This member is missing"),
        ('{"a": ' + "[" * 5000, "nested too deeply"),
        ('{"type": "Point",\n"name": "Zürich"}'.encode("cp1252"), "line 2: This is not UTF-8"),
    ],
)
def test_a_broken_document_is_refused_even_when_skipping(run, content, words):
    with pytest.raises(GeodesyError, match=words):
        run(content, skip_bad=True)


def test_a_feature_over_the_limit_is_refused(run, monkeypatch):
    monkeypatch.setattr("geodesy.files.syntax.jsonstream.MAX_VALUE_CHARS", 2**20)
    with pytest.raises(GeodesyError, match="larger than 1 MiB"):
        run(json.dumps(collection(feature(None, id="x" * 2**21))))


@pytest.mark.parametrize("option", ["dms", "to_ecef"])
def test_geojson_holds_only_decimal_degrees(run, option):
    with pytest.raises(GeodesyError, match=f"`{option}` does not go"):
        run(json.dumps(point(8, 47)), **{option: True})
