//! The guest's exports as data, so that one path in [`super::lease`] can carry a call to any.

use woma_engine::sandbox::{Analysis, Chunk, Reply, Traits};

use super::bindings::types;
use super::instance::Instance;

pub(super) enum Request {
    Check(types::Function),
    Analyze(types::Function, types::Arguments),
    Open(Box<types::Call>),
    Resume(Option<types::Input>, types::Budget),
    Close,
}

pub(super) enum Answer {
    Checked(Traits),
    Analyzed(Analysis),
    Opened,
    Resumed(Chunk),
    Closed,
}

impl Request {
    /// The outer error is a crash, after which the instance cannot be used. The inner one is a
    /// failure that the guest reports.
    pub(super) async fn send(self, instance: &mut Instance) -> wasmtime::Result<Reply<Answer>> {
        let (exports, store) = instance.enter().await?;
        let reply = match self {
            Self::Check(function) => {
                let reply = exports.call_check(store, &function).await?;
                reply.map(|traits| Answer::Checked(traits.into()))
            }
            Self::Analyze(function, arguments) => {
                let reply = exports.call_analyze(store, &function, &arguments).await?;
                reply.map(|analysis| Answer::Analyzed(analysis.into()))
            }
            Self::Open(call) => {
                let reply = exports.call_open_call(store, &call).await?;
                reply.map(|()| Answer::Opened)
            }
            Self::Resume(input, budget) => {
                let reply = exports.call_resume(store, input.as_ref(), budget).await?;
                reply.map(|chunk| Answer::Resumed(chunk.into()))
            }
            Self::Close => {
                let reply = exports.call_close_call(store).await?;
                reply.map(|()| Answer::Closed)
            }
        };
        Ok(reply.map_err(Into::into))
    }
}
