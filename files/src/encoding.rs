//! Any text file as UTF-8 without a byte-order mark. Bytes that do not fit the encoding are an
//! error.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::fault;
use crate::{Result, storage};

const BUFFER: usize = 64 << 10;

pub(super) struct Text {
    bytes: BufReader<File>,
    decoder: Decoder,
    decoded: Vec<u8>,
    /// How much of `decoded` has been read.
    position: usize,
    /// The line feeds and bytes before `decoded`.
    lines: usize,
    passed: u64,
    finished: bool,
}

impl Text {
    /// A byte-order mark wins over `declared`.
    pub(super) fn open(path: &Path, declared: Option<&'static Encoding>) -> Result<Self> {
        let mut bytes = BufReader::with_capacity(BUFFER, File::open(path).map_err(storage(path))?);
        let encoding = match (bytes.fill_buf().map_err(storage(path))?, declared) {
            ([0x1f, 0x8b, ..] | [0x28, 0xb5, 0x2f, 0xfd, ..], _) => {
                return Err(fault(path, "it is compressed. Unpack it first."));
            }
            ([b'P', b'K', 3, 4, ..], _) => {
                return Err(fault(
                    path,
                    "it is a zip archive or a workbook. Save it as CSV first.",
                ));
            }
            ([b'P', b'A', b'R', b'1', 0x15, ..], _) => {
                return Err(fault(path, "it is Parquet. Give format => 'parquet'."));
            }
            ([0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..], _) => {
                return Err(fault(path, "it is UTF-32. Save it as UTF-8."));
            }
            (_, Some(declared)) => declared,
            // No UTF-8 text starts with a zero byte beside a character.
            ([1..=255, 0, ..], _) => UTF_16LE,
            ([0, 1..=255, ..], _) => UTF_16BE,
            _ => UTF_8,
        };
        Ok(Self {
            bytes,
            decoder: encoding.new_decoder(),
            decoded: Vec::new(),
            position: 0,
            lines: 0,
            passed: 0,
            finished: false,
        })
    }

    /// How many bytes have been read.
    pub(super) fn offset(&self) -> u64 {
        self.passed + self.position as u64
    }

    /// The line of the next byte.
    pub(super) fn line(&self) -> usize {
        1 + self.lines + line_feeds(&self.decoded[..self.position])
    }
}

fn line_feeds(bytes: &[u8]) -> usize {
    bytes.iter().filter(|byte| **byte == b'\n').count()
}

impl BufRead for Text {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.position == self.decoded.len() && !self.finished {
            (self.lines, self.passed, self.position) = (self.line() - 1, self.offset(), 0);
            self.decoded.resize(BUFFER, 0);
            let raw = self.bytes.fill_buf()?;
            self.finished = raw.is_empty();
            let (result, read, written) = self.decoder.decode_to_utf8_without_replacement(
                raw,
                &mut self.decoded,
                self.finished,
            );
            self.bytes.consume(read);
            self.decoded.truncate(written);
            if let DecoderResult::Malformed(..) = result {
                let line = 1 + self.lines + line_feeds(&self.decoded);
                let encoding = self.decoder.encoding().name();
                return Err(io::Error::other(format!(
                    "line {line} is not {encoding}. Name the file's encoding, for example with \
                     encoding => 'windows-1252'."
                )));
            }
        }
        Ok(&self.decoded[self.position..])
    }

    fn consume(&mut self, amount: usize) {
        self.position += amount;
    }
}

impl Read for Text {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let amount = self.fill_buf()?.read(buffer)?;
        self.consume(amount);
        Ok(amount)
    }
}
