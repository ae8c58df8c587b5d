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
    /// The line feeds and bytes that came before `decoded`.
    lines_before: usize,
    bytes_before: u64,
    finished: bool,
}

impl Text {
    /// A byte-order mark wins over `declared`.
    pub(super) fn open(path: &Path, declared: Option<&'static Encoding>) -> Result<Self> {
        let file = File::open(path).map_err(storage(path))?;
        let mut bytes = BufReader::with_capacity(BUFFER, file);
        let start = bytes.fill_buf().map_err(storage(path))?;
        if let Some(reason) = unreadable(start) {
            return Err(fault(path, reason));
        }
        let encoding = declared.unwrap_or_else(|| guess_encoding(start));
        Ok(Self {
            bytes,
            decoder: encoding.new_decoder(),
            decoded: Vec::new(),
            position: 0,
            lines_before: 0,
            bytes_before: 0,
            finished: false,
        })
    }

    /// How many bytes have been read.
    pub(super) fn offset(&self) -> u64 {
        self.bytes_before + self.position as u64
    }

    /// The line of the next byte.
    pub(super) fn line(&self) -> usize {
        1 + self.lines_before + line_feeds(&self.decoded[..self.position])
    }
}

/// Recognizes, by their first bytes, the kinds of file that are often mistaken for text.
fn unreadable(start: &[u8]) -> Option<&'static str> {
    match start {
        // gzip and zstd.
        [0x1f, 0x8b, ..] | [0x28, 0xb5, 0x2f, 0xfd, ..] => {
            Some("it is compressed. Unpack it first.")
        }
        [b'P', b'K', 3, 4, ..] => Some("it is a zip archive or a workbook. Save it as CSV first."),
        [b'P', b'A', b'R', b'1', 0x15, ..] => Some("it is Parquet. Give format => 'parquet'."),
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => Some("it is UTF-32. Save it as UTF-8."),
        _ => None,
    }
}

/// No UTF-8 text starts with a zero byte beside a character.
fn guess_encoding(start: &[u8]) -> &'static Encoding {
    match start {
        [1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, ..] => UTF_16BE,
        _ => UTF_8,
    }
}

fn line_feeds(bytes: &[u8]) -> usize {
    bytes.iter().filter(|byte| **byte == b'\n').count()
}

impl BufRead for Text {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.position == self.decoded.len() && !self.finished {
            self.lines_before += line_feeds(&self.decoded);
            self.bytes_before = self.offset();
            self.position = 0;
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
                let line = 1 + self.lines_before + line_feeds(&self.decoded);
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
