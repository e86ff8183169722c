"""Opening a file, which may be gzipped, telling its format, and decoding it if it is text.

A format is told from the first bytes, without running or unpickling any of them.
"""

import codecs
import gzip
import io
import re
import unicodedata
import zlib
from contextlib import suppress
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO, NamedTuple
from zipfile import BadZipFile, ZipFile

from topologies.errors import TopologyError
from topologies.io import limits


class Format(NamedTuple):
    """What a file is, with its article. One that is no text says how to export it."""

    name: str
    advice: str = ""

    @property
    def is_text(self) -> bool:
        """Whether `read_text` takes it."""
        return not self.advice


_AS_CSV = "Export the table as CSV."
_UNPACK = "Unpack it, and name the file inside. Only gzip is read as it is."
_RESAVE = "Save it as .xlsx without a password, or as CSV."
_AS_GEOJSON = "Export it as GeoJSON, as with ogr2ogr -f GeoJSON -t_srs EPSG:4326."
_NO_DATA = "Export the numbers behind it as CSV."

TEXT = Format("text")
OCTAVE = Format("an Octave file")
MATRIX_MARKET = Format("a Matrix Market file")
WORKBOOK = Format("an Excel workbook", _AS_CSV)
PARQUET = Format("a Parquet file", _AS_CSV)
NUMPY = Format("a NumPy file", "Export the array as CSV, with numpy.savetxt.")
NUMPY_ARCHIVE = NUMPY._replace(name="a NumPy archive")
MATLAB = Format("a MATLAB file", "Export the array as CSV, with writematrix.")
MATLAB_4 = MATLAB._replace(name="a MATLAB file of version 4")
MATLAB_73 = MATLAB._replace(name="a MATLAB file of version 7.3")
HDF5 = Format("an HDF5 file", "Export the array as CSV, with h5py and numpy.savetxt.")
_PYTORCH = Format(
    "a PyTorch file",
    "It is not opened, since that can run code. Export it with numpy.save(file, tensor.numpy()).",
)
_PICKLE = Format(
    "a Python pickle",
    "It is not opened, since that can run code. If you trust it, load it yourself, and export it "
    "with numpy.save, DataFrame.to_csv or networkx.write_graphml.",
)
_SHAPEFILE = Format("a part of a shapefile", _AS_GEOJSON)
_ZIP = Format("a zip archive", _UNPACK)

# Each is more than a few letters, so that no table of text starts with it.
_SIGNATURES = {
    rb"\x93NUMPY": NUMPY,
    rb"MATLAB.{506}\x89HDF": MATLAB_73,
    rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n\x1a\n": HDF5,
    rb"PAR1[\0-\x08\x15]": PARQUET,
    rb"PK(\x03\x04|\x05\x06)": _ZIP,
    rb"\x80\x02\x8a\x0a\x6c\xfc\x9c\x46": _PYTORCH,
    rb"\x80[\x02-\x05]|\(+[dl]p\d+\n|[\]}]q[\0\x01]": _PICKLE,
    rb"c(copy_?reg|numpy|pandas|networkx|collections)[\w.]*\n\w+\n[pq]": _PICKLE,
    rb"\xd0\xcf\x11\xe0": Format("an old or encrypted Office file, such as .xls", _RESAVE),
    rb"SQLite format 3\0.{52}GP": Format("a GeoPackage", _AS_GEOJSON),
    rb"SQLite format 3\0": Format(
        "an SQLite database", "Export the table as CSV, as with sqlite3 -header -csv."
    ),
    rb".{8}DUCK.\0": Format("a DuckDB database", _AS_CSV),
    rb"\0\0\x27\x0a\0": _SHAPEFILE,
    rb"\x03.[\x01-\x0c][\x01-\x1f].{8}\0\0": Format(
        "a dBase table, as in a shapefile", "Export it as CSV, or the whole shapefile as GeoJSON."
    ),
    rb"ARROW1\0|FEA1\0|\xff\xff\xff\xff..\0\0": Format(
        "a Feather or Arrow file", "Export it with pandas.read_feather(file).to_parquet(...)."
    ),
    rb"RD[XAB][23]\n[XAB]\n|X\n\0\0\0[\x02\x03]": Format(
        "an R data file", "Export it from R, with write.csv."
    ),
    rb"CDF[\x01\x02\x05]": Format("a classic NetCDF file", "Convert it with nccopy -k nc4."),
    rb".{4}\0{4}\{\"": Format("a safetensors file", "Export the array with numpy.save."),
    rb"Obj\x01": Format("an Avro file", _AS_CSV),
    rb"<stata_dta>|\$FL[23]@\(#\)": Format("a Stata or SPSS file", _AS_CSV),
    rb"BZh[1-9]1AY&SY": Format("a bzip2 archive", _UNPACK),
    rb"\xfd7zXZ\0|\x5d\0\0..\xff{8}": Format("an xz archive", _UNPACK),
    rb"\x28\xb5\x2f\xfd": Format("a Zstandard archive", _UNPACK),
    rb"\x04\x22\x4d\x18": Format("an LZ4 archive", _UNPACK),
    rb"7z\xbc\xaf\x27\x1c": Format("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a\x07": Format("a RAR archive", _UNPACK),
    rb".{257}ustar(\0|  \0)": Format("a tar archive", _UNPACK),
    rb"\x1f\x8b\x08": Format("a file that is gzipped twice", "Unpack it once."),
    rb"%PDF-\d\.\d": Format("a PDF document", _NO_DATA),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a.{6}\0|II\*\0|MM\0\*": Format("an image", _NO_DATA),
    rb"\xa1\xb2(\xc3\xd4|\x3c\x4d)|(\xd4\xc3|\x4d\x3c)\xb2\xa1|\n\r\r\n..\0\0\x4d\x3c": Format(
        "a packet capture (pcap)", "Export its fields as CSV, as with tshark -T fields."
    ),
    rb".{124}(\0.|.\0)(IM|MI)": MATLAB,
}
_ZIP_MEMBERS = {
    r"xl/workbook\.xml": WORKBOOK,
    r"xl/workbook\.bin": Format("a binary Excel workbook (.xlsb)", _RESAVE),
    r"content\.xml": Format("an OpenDocument file, such as .ods", _RESAVE),
    r"Index/Document\.iwa": Format("an Apple Numbers file", _RESAVE),
    r"word/document\.xml": Format("a Word document", _NO_DATA),
    r"(.*/)?data\.pkl": _PYTORCH,
    r".*\.npy": NUMPY_ARCHIVE,
    r".*\.shp": Format("a zipped shapefile", _AS_GEOJSON),
    r".*\.kml": Format("a KMZ file", _AS_GEOJSON),
}
# Whatever the encoding, these stand in the bytes that are not zero.
_TEXT_SIGNATURES = {
    rb"(?i)\A\s*%%?matrixmarket": MATRIX_MARKET,
    # A table may have comments on its name and type too, so the type must be one of Octave's.
    rb"^\s*[#%] *name:.*\s+[#%] *type:"
    rb"( *(global |float |complex |u?int\d+ )*(scalar|bool|(double_)?range) *$"
    rb"|.*\s+[#%] *(rows|ndims|nnz|elements|length|size):)": OCTAVE,
}
_GZIP_MARK, _HDF5_MARK = b"\x1f\x8b", b"\x89HDF\r\n\x1a\n"
_CHUNK = 1 << 22
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_QUOTED_OR_BRACKET = re.compile(r'"(?:[^"\\\n]|\\.)*+"?|#[^\n]*|([\[{])|([\]}])')
UNDECODED = re.compile("[\ud800-\udfff]")
"""What stands for a byte of an unknown code page. It is an error only where the text matters."""


def first_bytes(path: Path, count: int) -> bytes:
    """The start of the file, unpacked."""
    try:
        with gzip.open(path) if _is_packed(path) else path.open("rb") as file:
            return file.read(count)
    except (OSError, EOFError, zlib.error) as error:
        raise _unreadable(path, error) from None


def opened(path: Path, limit: int) -> BinaryIO:
    """The file's bytes, unpacked. A packed one is measured before any of it is kept."""
    try:
        limits.check(f"bytes in {path}", path.stat().st_size, limit)
        if not _is_packed(path):
            return path.open("rb")
        with gzip.open(path) as file:
            while file.read(_CHUNK):
                limits.check(f"bytes unpacked so far from {path}", file.tell(), limit)
            file.seek(0)
            return io.BytesIO(file.read())
    except (OSError, EOFError, zlib.error) as error:
        raise _unreadable(path, error) from None


def has_user_block(path: Path) -> bool:
    """Whether HDF5's mark follows 512 × 2ⁿ bytes, which may be anything. This reads far ahead."""
    is_packed = _is_packed(path)
    # Seeking in a packed file unpacks it, and it may be text, whose limit is the lower.
    offset, end = 512, limits.TEXT_BYTES if is_packed else path.stat().st_size
    with (
        suppress(OSError, EOFError, zlib.error),  # the next reader names the damage
        gzip.open(path) if is_packed else path.open("rb") as file,
    ):
        while offset < end and file.seek(offset) == offset:
            if file.read(len(_HDF5_MARK)) == _HDF5_MARK:
                return True
            offset *= 2
    return False


def _is_packed(path: Path) -> bool:
    if path.exists() and not path.is_file():
        raise TopologyError(f"Cannot read {path}: it is not a plain file")
    with path.open("rb") as file:
        return file.read(2) == _GZIP_MARK


def _unreadable(path: Path, error: Exception) -> TopologyError:
    return TopologyError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}")


def format_of(path: Path) -> Format:
    """What the file is, gzipped or not. One of an unknown format counts as text."""
    start = first_bytes(path, 2056)
    for mark, kind in _SIGNATURES.items():
        if re.match(mark, start, re.DOTALL):
            return _zipped_format(path) if kind == _ZIP else kind
    plain = start.translate(None, b"\0").lstrip(b"\xef\xbb\xbf\xff\xfe").replace(b"\r", b"\n")
    for mark, kind in _TEXT_SIGNATURES.items():
        if re.search(mark, plain, re.MULTILINE):
            return kind
    return MATLAB_4 if ".mat" in path.suffixes and b"\0" in start[:4] else TEXT


def _zipped_format(path: Path) -> Format:
    with opened(path, limits.BINARY_BYTES) as file:
        try:
            names = ZipFile(file).namelist()
        except (BadZipFile, OSError, ValueError, NotImplementedError):
            return Format("a damaged zip archive, workbook or .npz file", "Save or copy it again.")
    for member, kind in _ZIP_MEMBERS.items():
        if any(re.fullmatch(member, name) for name in names):
            return kind
    return _ZIP


def read_text(path: Path, encoding: str | None = None) -> str:
    """The file's text with plain line ends, from the encoding that it marks, or UTF-8."""
    if not (kind := format_of(path)).is_text:
        raise TopologyError(f"{path} is {kind.name}, which cannot be read here. {kind.advice}")
    with opened(path, limits.TEXT_BYTES) as file:
        data = file.read()
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    name = marked or encoding or _unmarked_encoding(data)
    try:
        text = data.decode(name, "surrogateescape")
    except LookupError:
        raise TopologyError(f"Unknown encoding '{name}'. Try 'cp1252' or 'cp1251'.") from None
    except ValueError:
        raise TopologyError(f"{path} is not text in {name}. Save it as UTF-8.") from None
    if "\0" in text:
        raise TopologyError(
            f"{path} is neither text nor of a binary format that is known here. "
            "Export it as CSV in UTF-8 from the program that wrote it."
        )
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text.removesuffix("\x1a"))


def _unmarked_encoding(data: bytes) -> str:
    """In UTF-16, every other byte of plain text is zero."""
    even, odd = data[:200:2].count(0), data[1:200:2].count(0)
    if 4 * max(even, odd) > len(data[:200]):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def check_decoded(where: str, text: str) -> str:
    """The text, unless it has a byte whose meaning depends on the code page."""
    if UNDECODED.search(text):
        raise TopologyError(
            f"{where}: '{text:.60}' is not UTF-8. Save the file as UTF-8, or "
            'name its code page, as in encoding = "cp1252".'
        )
    return text


def check_nesting(path: Path, text: str) -> None:
    """Refuse brackets that are nested so deep that a parser would overflow."""
    steps = (bool(found[1]) - bool(found[2]) for found in _QUOTED_OR_BRACKET.finditer(text))
    limits.check(f"levels of nesting in {path}", max(accumulate(steps), default=0), limits.NESTING)
