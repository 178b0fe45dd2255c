"""Small maps, drawn in kilometres east and north of one spot on the equator, where degrees are square."""

import json
import zipfile

import numpy as np
import pyogrio.raw
import pyproj
import shapely

KM_PER_DEGREE = 111.195


def lat_lon(east, north):
    return north / KM_PER_DEGREE, 10 + east / KM_PER_DEGREE


def in_degrees(shape):
    return shapely.transform(shape, lambda km: np.column_stack(lat_lon(*km.T)[::-1]))


def write_places(path, kind, places):
    rows = [",".join(map(str, [place, *lat_lon(*km)])) for place, km in places.items()]
    path.write_text("\n".join([f"{kind},lat,lon", *rows]))
    return path


def write_calls(path, spots):
    rows = [",".join(map(str, [number, "2024-01-01 08:00", *lat_lon(*km)])) for number, km in enumerate(spots)]
    path.write_text("\n".join(["id,time,lat,lon", *rows]))
    return path


def write_geojson(path, features):
    """Each feature is a shape and its properties."""
    features = [
        {"type": "Feature", "properties": properties, "geometry": shapely.geometry.mapping(in_degrees(shape))}
        for shape, properties in features
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def write_layer(path, features, crs="EPSG:32632", layer=None):
    """Through GDAL, in the format of the suffix."""
    if path.suffix == ".zip":
        write_layer(path.with_suffix(".shp"), features, crs)
        parts = list(path.parent.glob(f"{path.stem}.*"))
        with zipfile.ZipFile(path, "w") as archive:
            for part in parts:
                archive.write(part, f"export/{part.name}")
                archive.writestr(f"__MACOSX/export/._{part.name}", "junk")
        return path
    project = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    shapes = [shapely.transform(in_degrees(shape), project, interleaved=False) for shape, _ in features]
    names = list(features[0][1])
    columns = [np.array([properties[name] for _, properties in features]) for name in names]
    kind = "MultiPolygon" if shapes[0].area else "LineString"
    pyogrio.raw.write(path, shapely.to_wkb(shapes), columns, names, layer=layer, geometry_type=kind, crs=crs)
    return path
