//! Formats that are not read, known by their first bytes so that the message can name them.

use crossmix::{Result, fail};

const SAS: &[u8] = b"\0\0\0\0\0\0\0\0\0\0\0\0\xC2\xEA\x81\x60";
const BY_R: &str = "load it in R and use the R package, or save it with write.csv";
const UNPACK: &str = "load it in R and use the R package, or else unpack it";

/// The first bytes, the format, and the way to convert it.
const SIGNATURES: [(&[u8], &str, &str); 22] = [
    (b"$FL2", "an SPSS file", "read it with haven::read_sav in R or pandas.read_spss in Python"),
    (b"$FL3", "an SPSS file", "read it with haven::read_sav in R or pandas.read_spss in Python"),
    (b"<stata_dta>", "a Stata file", BY_STATA),
    (SAS, "a SAS file", "read it with haven::read_sas in R or pandas.read_sas in Python"),
    (b"HEADER RECORD*******", "a SAS transport file", "read it with haven::read_xpt in R or pandas.read_sas in Python"),
    (b"ARROW1\0", "a Feather (Arrow IPC) file", "read it with pandas.read_feather in Python, or save it as Parquet"),
    (
        b"\xFF\xFF\xFF\xFF",
        "an Arrow IPC stream",
        "read it with pyarrow.ipc.open_stream in Python, or save it as Parquet",
    ),
    (b"RDX2\n", "an R data file", BY_R),
    (b"RDX3\n", "an R data file", BY_R),
    (b"RDA2\n", "an R data file", BY_R),
    (b"RDA3\n", "an R data file", BY_R),
    (b"X\n\0\0", "an R data file", BY_R),
    (b"B\n\x03\0", "an R data file", BY_R),
    (b"\xFD7zXZ", "an R data file, or another that is compressed with xz", UNPACK),
    (b"\x28\xB5\x2F\xFD", "an R data file, or another that is compressed with zstd", UNPACK),
    (b"7z\xBC\xAF", "a 7-Zip archive", "unpack it"),
    (b"\x89HDF", "an HDF5 file", BY_PYTHON),
    (b"SQLite format 3\0", "an SQLite database", BY_PYTHON),
    (b"\x93NUMPY", "a NumPy file", BY_PYTHON),
    (b"MATLAB 5.0", "a MATLAB file", "save its table with writetable"),
    (b"Obj\x01", "an Avro file", BY_PYTHON),
    (b"%PDF-", "a PDF document", "export its table as CSV"),
];
const BY_STATA: &str = "read it with haven::read_dta in R or pandas.read_stata in Python";
const BY_PYTHON: &str = "load it in Python and pass the frame";

/// The most bytes that a signature needs.
pub(super) const SIGNATURE_BYTES: usize = 263;

pub(super) fn refuse(start: &[u8]) -> Result<()> {
    let listed = SIGNATURES.iter().find(|(signature, ..)| start.starts_with(signature));
    let (format, remedy) = match (listed, start) {
        (Some(&(_, format, remedy)), _) => (format, remedy),
        (None, [102..=115, 1 | 2, 1, 0, ..]) => ("a Stata file", BY_STATA),
        (None, [b'F', b'E', b'A', b'1', 0, ..]) => ("a Feather file", BY_PYTHON),
        (None, [b'O', b'R', b'C', ..]) if start.contains(&0) => ("an ORC file", BY_PYTHON),
        (None, [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..]) => {
            ("an R data file, or another that is compressed with bzip2", UNPACK)
        }
        (None, [_, ..]) if start.get(257..) == Some(b"ustar\0") || start.get(256..) == Some(b"\0ustar ") => {
            ("a tar archive", "unpack it")
        }
        (None, [0x80, 2..=5, ..]) => ("a Python pickle", BY_PYTHON),
        _ => return Ok(()),
    };
    fail!(
        Data,
        "this is {format}, which crossmix does not read; {remedy}. It reads delimited text, Parquet and workbooks"
    )
}
