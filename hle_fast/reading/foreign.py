"""Well-known formats that are not read. Each is refused by name, as its bytes are no raw values."""

import re

_UNPACK = "unpack it first"
_TO_WAV = "convert it to WAV"
_EXPORT = "export the signal as text, NumPy or HDF5"
_NO_SIGNAL = "it holds no series of numbers"

# Signatures that neither a table nor raw values begin with by chance.
_SIGNATURES = {
    _UNPACK: {
        "a ZIP archive": rb"PK\x03\x04",
        "a 7-Zip archive": rb"7z\xbc\xaf\x27\x1c",
        "a RAR archive": rb"Rar!\x1a\x07",
        "a tar archive": rb".{257}ustar[\0 ]",
        "compressed with Zstandard": rb"\x28\xb5\x2f\xfd",
        "compressed with LZ4": rb"\x04\x22\x4d\x18",
        "compressed twice": rb"\x1f\x8b\x08[\0-\x1f]|\xfd7zXZ\0|BZh\d1AY&SY",
    },
    _TO_WAV: {
        "FLAC audio": rb"fLaC[\0\x80]",
        "Ogg audio": rb"OggS\0",
        "MP3 audio": rb"ID3[\x02-\x04]\0",
        "AIFF audio": rb"FORM....AIF[FC]",
        "Sun AU audio": rb"\.snd\0",
        "CAF audio": rb"caff\0\x01",
        "Wave64 audio": rb"riff\x2e\x91",
    },
    _NO_SIGNAL: {
        "a PNG image": rb"\x89PNG",
        "a JPEG image": rb"\xff\xd8\xff[\xdb\xe0-\xee]",
        "a TIFF image": rb"II[*+]\0|MM\0[*+]",
        "a GIF image": rb"GIF8[79]a",
        "a PDF document": rb"%PDF-\d",
        "an AVI video": rb"RIFF....AVI ",
        "MP4 video or audio": rb"\0...ftyp",
        "a Matroska video": rb"\x1a\x45\xdf\xa3",
        "a DICOM image": rb".{128}DICM",
        "an ELF program": rb"\x7fELF",
    },
    "convert it to TOA5 or TOB1 with CardConvert": {
        "Campbell's TOB2": rb'"TOB2"',
        "Campbell's TOB3": rb'"TOB3"',
    },
    "convert it to NetCDF": {
        "GRIB": rb"GRIB...[\x01\x02]",
        "BUFR": rb"BUFR...[\x02-\x04]",
        "HDF4": rb"\x0e\x03\x13\x01",
        "NASA's CDF": rb"\xcd\xf3\0\x01|\xcd\xf2\x60\x02",
    },
    _EXPORT: {
        "an SQLite database": rb"SQLite format 3\0",
        "a DuckDB database": rb".{8}DUCK",
        "Avro": rb"Obj\x01",
        "ORC": rb"ORC[\0-\x1f]",
        "FITS": rb"SIMPLE  = {20}",
        "EDF": rb"0 {7}[ -~]{160}\d\d\.\d\d\.\d{4}\.\d\d\.\d\d",
        "BioSemi's BDF": rb"\xffBIOSEMI",
        "Axon's ABF": rb"ABF2[\0-\x09]|ABF ..[\x80-\xff]\x3f",
        "Blackrock's NSx or NEV": rb"NEURAL(?:CD|SG|EV)|BRSMPGRP",
        "Intan's RHD": rb"\x02\x27\x91\xc6",
        "Plexon's PLX": rb"PLEX.\0\0\0",
        "a Spike2 file": rb"..\(C\) CED",
        "miniSEED": rb"\d{6}[DRQM][ \0][ -~]{12}[\x07\x08]|MS\x03",
        "a ROOT file": rb"root\0",
        "R's RDS or RData": rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]",
        "a Stata file": rb"<stata_dta>",
        "an SPSS file": rb"\$FL[23]@",
        "a SAS file": rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}",
        "an Origin project": rb"CPYU?A \d",
        "ASAM's MDF": rb"(?:MDF     |UnFinMF )\d\.\d",
        "a ROS bag": rb"#ROSBAG V",
        "MCAP": rb"\x89MCAP",
        "a DCD trajectory": rb"(?:T\0\0\0|\0\0\0T)CORD",
        "a GROMACS XTC or TRR trajectory": rb"\0\0\x07\xcb\0|\0\0\x07\xc9\0\0\0\x0d",
        "a GROMACS EDR file": rb"\xff\xff\x26\xfd",
        "a LeCroy TRC waveform": rb".{0,32}WAVEDESC\0",
        "a Tektronix WFM waveform": rb"..:WFM#\d",
        "a Tektronix ISF waveform": rb":WFMP(?:RE)?:",
        "a Keysight BIN waveform": rb"(?:AG|RG)(?:10|0[13])..[\0-\x1f][\0-\x1f]",
        "a PicoQuant PTU file": rb"PQTTTR\0",
        "Feather version 1": rb"FEA1\0",
        "the index of a TDMS file": rb"TDSh.\0\0\0",
    },
}
# Formats with a weak signature or none.
_SUFFIXES = {
    **{".mp3": "MP3 audio", ".sac": "SAC", ".sgy": "SEG-Y", ".segy": "SEG-Y", ".c3d": "C3D"},
    **{".ibw": "an Igor wave", ".pxp": "an Igor experiment", ".wfm": "an oscilloscope's WFM"},
    **{".vec": "a Nortek file", ".ad2cp": "a Nortek file", ".pd0": "Teledyne's PD0"},
    **{".dta": "a Stata file", ".dbf": "a dBASE table", ".fif": "FIF", ".nd2": "Nikon's ND2"},
    **{".acq": "an AcqKnowledge file", ".wdq": "a WinDaq file", ".dxd": "a Dewesoft file"},
    **{".outb": "OpenFAST's binary output", ".bts": "TurbSim's binary output"},
}


def refusal_by_signature(head: bytes) -> str | None:
    if re.match(rb"\x80[\x04\x05]\x95.{4}\0{4}|\x80[\x02\x03]c(?:numpy|pandas)", head, re.DOTALL):
        return PICKLE
    for cure, formats in _SIGNATURES.items():
        for name, signature in formats.items():
            if re.match(signature, head, re.DOTALL):
                return f"this is {name}, which is not read; {cure}"
    return None


def refusal_by_suffix(suffix: str) -> str | None:
    if suffix in (".pkl", ".pickle", ".joblib"):
        return PICKLE
    name = _SUFFIXES.get(suffix)
    return name and f"this seems to be {name}, which is not read; {_EXPORT}"


PICKLE = "pickles are never read, as they can run code; save the data with numpy.save"
