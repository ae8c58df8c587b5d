//! What the targets of the file readers share.

use std::sync::LazyLock;

use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::physical_plan::collect;
use datafusion::prelude::SessionConfig;
use tempfile::NamedTempFile;
use woma_engine::{ErrorKind, Result, text, types};

/// The options of one call of `read_files`.
pub type Options = &'static [(&'static str, &'static str)];

/// Batches are small, so that a short input has several.
static SESSION: LazyLock<SessionState> = LazyLock::new(|| {
    SessionStateBuilder::new()
        .with_config(SessionConfig::new().with_batch_size(3))
        .build()
});

/// The input's first byte picks the options, and the rest is the file. It may be refused, but not
/// with an internal error.
pub fn read(format: &str, choices: &[Options], input: &[u8]) {
    let [choice, contents @ ..] = input else {
        return;
    };
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, contents).unwrap();

    let mut options = vec![("path", file.path().to_str().unwrap()), ("format", format)];
    options.extend(choices[usize::from(*choice) % choices.len()]);
    if let Err(error) = futures::executor::block_on(read_every_value(&options)) {
        assert_ne!(error.kind(), ErrorKind::Internal, "{error}");
    }
}

async fn read_every_value(options: &[(&str, &str)]) -> Result<()> {
    let options = options
        .iter()
        .map(|(name, value)| (name.to_string(), value.to_string()))
        .collect();
    let table = woma_files::table(options, &types::utc())?;
    let scan = table.scan(&*SESSION, None, &[], None).await?;
    for batch in collect(scan, SESSION.task_ctx()).await? {
        assert_eq!(batch.schema(), table.schema());
        for column in batch.columns() {
            column.to_data().validate_full().unwrap();
            for row in 0..column.len() {
                text::cell(column, row)?;
            }
        }
    }
    Ok(())
}
