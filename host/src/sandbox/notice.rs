//! What a guest was refused. It sees an ordinary Python exception, and may swallow it; the user is
//! told either way.

use std::sync::{Arc, Mutex};

use woma_engine::class::Class;

use crate::lock;

const MAX_NOTICES: usize = 16;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Notice {
    /// The error class, if it is a limit that was reached.
    pub limit: Option<Class>,
    pub message: String,
}

impl Notice {
    pub(crate) fn limit(class: Class, message: String) -> Self {
        Self {
            limit: Some(class),
            message,
        }
    }
}

/// The refusals during the current call of one instance.
#[derive(Clone, Default)]
pub(crate) struct Notices(Arc<Mutex<Vec<Notice>>>);

impl Notices {
    pub(crate) fn add(&self, notice: Notice) {
        let mut notices = lock(&self.0);
        if !notices.contains(&notice) {
            // The newest is the likeliest cause of a failure.
            notices.truncate(MAX_NOTICES - 1);
            notices.push(notice);
        }
    }

    pub(super) fn take(&self) -> Vec<Notice> {
        std::mem::take(&mut lock(&self.0))
    }
}
