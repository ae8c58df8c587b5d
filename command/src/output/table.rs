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

pub(super) struct Pages {
    /// The terminal's. Without one, no cell is wrapped.
    width: Option<u16>,
    max_rows: Option<usize>,
    fields: Fields,
    page: Vec<Vec<String>>,
    seen: usize,
}

impl Pages {
    pub(super) fn new(width: Option<u16>, max_rows: Option<usize>) -> Self {
        Self {
            width,
            max_rows,
            fields: Fields::empty(),
            page: Vec::new(),
            seen: 0,
        }
    }

    pub(super) fn begin(&mut self, schema: &Schema) {
        *self = Self {
            fields: schema.fields().clone(),
            ..Self::new(self.width, self.max_rows)
        };
    }

    pub(super) fn add(&mut self, out: &mut String, batch: &RecordBatch) -> Result<()> {
        let room = self
            .max_rows
            .map_or(usize::MAX, |most| most.saturating_sub(self.seen));
        for row in 0..batch.num_rows().min(room) {
            if self.page.len() == PAGE_ROWS {
                self.draw(out);
            }
            let cells = batch
                .columns()
                .iter()
                .map(|column| Ok(cell(column, row)?.map_or("NULL".into(), |text| shown(&text))));
            self.page.push(cells.collect::<Result<_>>()?);
        }
        self.seen += batch.num_rows();
        Ok(())
    }

    pub(super) fn end(&mut self, out: &mut String) {
        self.draw(out);
        if let Some(most) = self.max_rows.filter(|most| self.seen > *most) {
            out.push_str(&format!(
                "Only the first {most} rows are shown. `woma run` writes them all.\n"
            ));
        }
    }

    fn draw(&mut self, out: &mut String) {
        let (names, page): (Vec<_>, _) = (
            self.fields
                .iter()
                .map(|field| shown(field.name()))
                .collect(),
            std::mem::take(&mut self.page),
        );
        if let ([name], [row]) = (&names[..], &page[..])
            && name == "plan"
        {
            return out.extend([&row[0], "\n"]);
        }
        let mut table = self.empty_table();
        table.set_header(&names).add_rows(&page);
        for (column, _) in table
            .column_iter_mut()
            .zip(&self.fields)
            .filter(|(_, field)| field.data_type().is_numeric())
        {
            column.set_cell_alignment(CellAlignment::Right);
        }
        let least: usize = table
            .column_max_content_widths()
            .iter()
            .map(|width| (usize::from(*width) + 3).min(MIN_COLUMN_WIDTH))
            .sum();
        if page.is_empty() || self.width.is_none_or(|width| least < width.into()) {
            return out.extend([table.to_string(), "\n".into()]);
        }
        for row in page {
            out.extend([
                self.empty_table()
                    .add_rows(names.iter().zip(&row).map(|(name, value)| [name, value]))
                    .to_string(),
                "\n".into(),
            ]);
        }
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

fn shown(text: &str) -> String {
    printable(text).replace('\t', "\\t")
}
