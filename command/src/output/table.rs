//! Tables for people. A long result is drawn a page at a time, so that it need not fit in memory.

use comfy_table::presets::{ASCII_FULL_CONDENSED, UTF8_FULL_CONDENSED};
use comfy_table::{CellAlignment, ContentArrangement, Table};
use woma::Result;
use woma::arrow::array::RecordBatch;
use woma::arrow::datatypes::{Fields, Schema};
use woma_engine::text::{cell, printable};

const PAGE_ROWS: usize = 5000;
/// With less room than this for each column, its border included, rows are drawn one under another.
const MIN_COLUMN_WIDTH: usize = 9;
/// A column's border, and the space on each side of its text.
const COLUMN_OVERHEAD: usize = 3;

pub(super) struct TableWriter {
    /// The terminal's. Without one, no cell is wrapped.
    width: Option<u16>,
    max_rows: Option<usize>,
    fields: Fields,
    page: Vec<Vec<String>>,
    rows_seen: usize,
}

impl TableWriter {
    pub(super) fn new(width: Option<u16>, max_rows: Option<usize>) -> Self {
        Self {
            width,
            max_rows,
            fields: Fields::empty(),
            page: Vec::new(),
            rows_seen: 0,
        }
    }

    pub(super) fn begin(&mut self, schema: &Schema) {
        *self = Self {
            fields: schema.fields().clone(),
            ..Self::new(self.width, self.max_rows)
        };
    }

    pub(super) fn write(&mut self, out: &mut String, batch: &RecordBatch) -> Result<()> {
        let room = match self.max_rows {
            Some(max_rows) => max_rows.saturating_sub(self.rows_seen),
            None => usize::MAX,
        };
        for row in 0..batch.num_rows().min(room) {
            if self.page.len() == PAGE_ROWS {
                self.draw_page(out);
            }
            self.page.push(row_cells(batch, row)?);
        }
        self.rows_seen += batch.num_rows();
        Ok(())
    }

    pub(super) fn end(&mut self, out: &mut String) {
        self.draw_page(out);
        if let Some(max_rows) = self.max_rows
            && self.rows_seen > max_rows
        {
            out.push_str(&format!(
                "Only the first {max_rows} rows are shown. `woma run` writes them all.\n"
            ));
        }
    }

    fn draw_page(&mut self, out: &mut String) {
        let names: Vec<_> = self
            .fields
            .iter()
            .map(|field| escape(field.name()))
            .collect();
        let page = std::mem::take(&mut self.page);
        // The answer of EXPLAIN, whose indentation a wrapped cell would spoil.
        if let ([name], [row]) = (&names[..], &page[..])
            && name == "plan"
        {
            push_line(out, &row[0]);
            return;
        }
        let table = self.grid(&names, &page);
        if page.is_empty() || self.fits(&table) {
            push_line(out, &table.to_string());
            return;
        }
        for row in page {
            let pairs = names.iter().zip(&row).map(|(name, value)| [name, value]);
            push_line(out, &self.empty_table().add_rows(pairs).to_string());
        }
    }

    fn grid(&self, names: &[String], rows: &[Vec<String>]) -> Table {
        let mut table = self.empty_table();
        table.set_header(names).add_rows(rows);
        for (column, field) in table.column_iter_mut().zip(&self.fields) {
            if field.data_type().is_numeric() {
                column.set_cell_alignment(CellAlignment::Right);
            }
        }
        table
    }

    /// Whether the columns fit side by side, once their cells are wrapped.
    fn fits(&self, table: &Table) -> bool {
        let Some(width) = self.width else {
            return true;
        };
        let narrowest =
            |content: u16| (usize::from(content) + COLUMN_OVERHEAD).min(MIN_COLUMN_WIDTH);
        let needed: usize = table
            .column_max_content_widths()
            .into_iter()
            .map(narrowest)
            .sum();
        needed < usize::from(width)
    }

    fn empty_table(&self) -> Table {
        let mut table = Table::new();
        match self.width {
            Some(width) => table
                .load_preset(&UTF8_FULL_CONDENSED.replace('┆', "│"))
                .set_content_arrangement(ContentArrangement::Dynamic)
                .set_width(width),
            None => table.load_preset(ASCII_FULL_CONDENSED),
        };
        table
    }
}

fn row_cells(batch: &RecordBatch, row: usize) -> Result<Vec<String>> {
    let mut cells = Vec::with_capacity(batch.num_columns());
    for column in batch.columns() {
        cells.push(match cell(column, row)? {
            Some(text) => escape(&text),
            None => "NULL".to_owned(),
        });
    }
    Ok(cells)
}

fn push_line(out: &mut String, line: &str) {
    out.push_str(line);
    out.push('\n');
}

fn escape(text: &str) -> String {
    printable(text).replace('\t', "\\t")
}
