//! Decides whether the rows of a call may be spread over several instances of the handler.

use super::udtf::CallInputs;
use super::{Question, Resolver};
use crate::Result;
use crate::catalog::{Function, Python, State};
use crate::plan::Instances;
use crate::sandbox::Source;

impl Resolver<'_> {
    /// Also gives the reason, for EXPLAIN.
    pub(super) fn instances(
        &mut self,
        source: &Source,
        function: &Function,
        python: &Python,
        inputs: &CallInputs,
    ) -> Result<(Instances, String)> {
        let keys = inputs.arrangement.partition_by.len();
        if keys > 0 {
            return Ok((Instances::PerKey(keys), String::new()));
        }
        if let Some(reason) = reason_for_order(python, inputs) {
            return Ok((Instances::Single, reason.to_owned()));
        }
        if function.deterministic {
            return Ok((Instances::Spread, "it is DETERMINISTIC".to_owned()));
        }
        let state = self.answers.states.get(&source.id).unwrap_or(&python.state);
        match state {
            State::Changed(change) => Ok((Instances::Single, change.clone())),
            State::Unchanged => Ok((Instances::Spread, "eval keeps no state".to_owned())),
            State::Unknown => Err(self.ask(Question::State(source.clone()))),
        }
    }
}

/// Why one instance must see every row in order, whatever `eval` does.
fn reason_for_order(python: &Python, inputs: &CallInputs) -> Option<&'static str> {
    if inputs.arrangement.single {
        Some("a single partition is asked for")
    } else if python.may_terminate {
        Some("the handler may have terminate")
    } else if python.source.contains("SkipRestOfInputTableException") {
        // It would otherwise stop at a point that depends on timing.
        Some("the handler may skip the rest of its input")
    } else if inputs.is_ordered() {
        Some("its input is ordered")
    } else {
        None
    }
}
