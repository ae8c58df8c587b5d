//! What keeps a statement within its time and its memory.
//!
//! Rust cannot stop a thread or refuse an allocation, so the code has to ask. Every loop that input
//! can make long calls [`interrupt::check`], and every step whose output can dwarf its input calls
//! [`memory::check`] before it allocates. Both find their statement through the thread's current
//! [`Scope`], because much of that code is called by DataFusion or sqlparser, which pass nothing
//! along. Outside any scope they allow everything.

pub(crate) mod interrupt;
pub(crate) mod memory;
pub mod size;

use std::cell::RefCell;
use std::pin::pin;
use std::sync::Arc;

use datafusion::execution::memory_pool::MemoryPool;

pub use self::interrupt::Interrupt;
pub use self::memory::WORKING_MEMORY;
use self::memory::{Ledger, Source};

thread_local! {
    static CURRENT: RefCell<Option<Arc<Scope>>> = const { RefCell::new(None) };
}

/// One piece of a statement's work: its planning, or one partition of one operator.
pub(crate) struct Scope {
    interrupt: Interrupt,
    ledger: Ledger,
}

impl Scope {
    pub(crate) fn new(interrupt: Interrupt, pool: Arc<dyn MemoryPool>) -> Arc<Self> {
        Arc::new(Self {
            interrupt,
            ledger: Ledger::new(Source::Pool(pool)),
        })
    }

    fn current() -> Option<Arc<Self>> {
        CURRENT.with_borrow(Clone::clone)
    }

    /// A scope for other work of the same statement.
    pub(crate) fn sibling(&self) -> Arc<Self> {
        Arc::new(Self {
            interrupt: self.interrupt.clone(),
            ledger: self.ledger.sibling(),
        })
    }

    /// Makes this the current scope while the work runs.
    pub(crate) fn enter<T>(self: &Arc<Self>, work: impl FnOnce() -> T) -> T {
        let _restore = Restore(CURRENT.replace(Some(self.clone())));
        work()
    }

    /// Makes this the current scope whenever the future is polled.
    pub(crate) async fn run<T>(self: Arc<Self>, future: impl Future<Output = T>) -> T {
        let mut future = pin!(future);
        std::future::poll_fn(|context| self.enter(|| future.as_mut().poll(context))).await
    }

    pub(crate) fn ledger(&self) -> &Ledger {
        &self.ledger
    }
}

/// The limits of the statement that a function was planned for. They are for the calls that come
/// from outside any scope, as in a task that an operator has spawned.
#[derive(Clone)]
pub(crate) struct Fallback(Option<Arc<Scope>>);

impl Fallback {
    pub(crate) fn to_current() -> Self {
        Self(Scope::current().map(|scope| scope.sibling()))
    }

    pub(crate) fn enter<T>(&self, work: impl FnOnce() -> T) -> T {
        match &self.0 {
            Some(planned) if CURRENT.with_borrow(Option::is_none) => planned.sibling().enter(work),
            _ => work(),
        }
    }
}

/// Puts the enclosing scope back, after a panic too.
struct Restore(Option<Arc<Scope>>);

impl Drop for Restore {
    fn drop(&mut self) {
        CURRENT.set(self.0.take());
    }
}

/// Runs the optimizer, which evaluates constant expressions. It leaves one that fails as it is, so
/// refusing it more than a little memory keeps large values out of the plan, where each rule would
/// copy, hash and name them.
pub(crate) fn with_small_values<T>(optimize: impl FnOnce() -> T) -> T {
    let interrupt = Scope::current()
        .map(|scope| scope.interrupt.clone())
        .unwrap_or_default();
    let scope = Arc::new(Scope {
        interrupt,
        ledger: Ledger::new(Source::Constants),
    });
    scope.enter(optimize)
}

/// Runs work whose result outlives the statement, and so must not depend on its limits.
pub(crate) fn outside_any_scope<T>(work: impl FnOnce() -> T) -> T {
    let _restore = Restore(CURRENT.take());
    work()
}

/// Asks the current scope. Without one, the answer is yes.
fn ask(question: impl FnOnce(&Scope) -> crate::Result<()>) -> crate::Result<()> {
    CURRENT.with_borrow(|current| current.as_deref().map_or(Ok(()), question))
}
