//! Parquet files, for `read_files` and for a catalog's tables. DataFusion does the reading.

mod statistics;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::datatypes::{Schema, SchemaRef};
use datafusion::catalog::{MemTable, TableProvider};
use datafusion::config::TableParquetOptions;
use datafusion::datasource::file_format::parquet::ParquetFormat;
use datafusion::datasource::listing::{
    ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl,
};
use datafusion::parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use datafusion::parquet::basic::Type;
use woma_engine::types;

use self::statistics::WithoutFloatBounds;
use super::fault;
use crate::{Result, storage};

/// The files' columns are matched by name. A column that some files lack is NULL in their rows.
pub(super) fn table(paths: &[PathBuf]) -> Result<Arc<dyn TableProvider>> {
    let mut merged = Schema::empty();
    for path in paths {
        merged = Schema::try_merge([merged, schema_of(path)?]).map_err(|cause| {
            fault(
                path,
                format_args!("its columns do not fit those of the files before it: {cause}"),
            )
        })?;
    }
    scan(Arc::new(merged), paths)
}

fn schema_of(path: &Path) -> Result<Schema> {
    #[cfg(not(target_os = "wasi"))]
    let file = std::fs::File::open(path);
    // The reader would duplicate the file's handle, which WASI cannot.
    #[cfg(target_os = "wasi")]
    let file = std::fs::read(path).map(bytes::Bytes::from);
    let file = file.map_err(storage(path))?;
    let footer = ArrowReaderMetadata::load(&file, ArrowReaderOptions::new());
    let footer = footer.map_err(|cause| {
        fault(
            path,
            format_args!("it is not Parquet, or is damaged: {cause}"),
        )
    })?;
    // Spark writes TIMESTAMP as INT96, which Arrow would take for a time without a zone.
    let is_spark_timestamp = |name: &String| {
        footer.parquet_schema().columns().iter().any(|column| {
            column.path().parts() == std::slice::from_ref(name)
                && column.physical_type() == Type::INT96
        })
    };
    let fields = footer.schema().fields().iter().map(|field| {
        let ty = if is_spark_timestamp(field.name()) {
            types::timestamp(&types::utc())
        } else {
            field.data_type().clone()
        };
        types::field(field.name(), ty)
    });
    Ok(Schema::new(fields.collect::<Vec<_>>()))
}

/// The files as one table with these columns.
pub fn scan(schema: SchemaRef, paths: &[PathBuf]) -> Result<Arc<dyn TableProvider>> {
    if paths.is_empty() {
        return Ok(Arc::new(MemTable::try_new(schema, vec![Vec::new()])?));
    }
    let urls = paths.iter().map(|path| url(path)).collect::<Result<_>>()?;
    let mut options = TableParquetOptions::default();
    options.global.schema_force_view_types = false;
    options.global.coerce_int96 = Some("us".into());
    let format = WithoutFloatBounds(ParquetFormat::default().with_options(options));
    // The files are chosen already, whatever their names end in.
    let listing = ListingOptions::new(Arc::new(format)).with_file_extension("");
    let config = ListingTableConfig::new_with_multi_paths(urls)
        .with_listing_options(listing)
        .with_schema(schema);
    Ok(Arc::new(ListingTable::try_new(config)?))
}

/// Through a URL, so that `[` or `*` in a name is not taken for a glob.
fn url(path: &Path) -> Result<ListingTableUrl> {
    // The browser's files have no links to resolve, and older versions of WASI's libc could not.
    let whole = if cfg!(target_os = "wasi") {
        std::path::absolute(path)
    } else {
        std::fs::canonicalize(path)
    };
    let url = url::Url::from_file_path(whole.map_err(storage(path))?)
        .map_err(|()| fault(path, "its name cannot be used."))?;
    Ok(ListingTableUrl::try_new(url, None)?)
}
