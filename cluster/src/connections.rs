//! An executor's connections to the others. Without them each piece of a shuffle would open its
//! own, and Ballista's pool is not available to an executor that has its own engine.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use ballista_core::client::BallistaClient;
use ballista_core::client_pool::{BallistaClientPool, PooledClient};
use ballista_core::error::Result;
use ballista_core::extension::BallistaConfigGrpcEndpoint;
use ballista_core::utils::GrpcClientConfig;
use woma_engine::lock;

use crate::MAX_MESSAGE;

const KEEP: Duration = Duration::from_secs(30);

/// By host and port, each with the time since which it has been idle.
type Idle = HashMap<(String, u16), Vec<(Instant, BallistaClient)>>;

#[derive(Default)]
pub struct Connections(Arc<Mutex<Idle>>);

/// A fetch that fails is tried twice more, half a second apart.
pub async fn connect(host: &str, port: u16) -> Result<BallistaClient> {
    const WINDOW: u32 = 16 << 20;
    BallistaClient::try_new(host, port, MAX_MESSAGE, false, None, 2, 500, WINDOW, WINDOW).await
}

#[async_trait::async_trait]
impl BallistaClientPool for Connections {
    async fn acquire(
        &self,
        host: &str,
        port: u16,
        _: &GrpcClientConfig,
        _: Option<Arc<BallistaConfigGrpcEndpoint>>,
    ) -> Result<PooledClient> {
        let address = (host.to_owned(), port);
        let idle = self.0.clone();
        let kept = lock(&idle).get_mut(&address).and_then(Vec::pop);
        let client = match kept {
            Some((_, client)) => client,
            None => {
                self.evict_idle().await;
                connect(host, port).await?
            }
        };
        let give_back = move |client| {
            lock(&idle)
                .entry(address)
                .or_default()
                .push((Instant::now(), client))
        };
        Ok(PooledClient::new(client, Box::new(give_back)))
    }

    async fn evict_idle(&self) {
        lock(&self.0).retain(|_, clients| {
            clients.retain(|(since, _)| since.elapsed() < KEEP);
            !clients.is_empty()
        });
    }
}

impl std::fmt::Debug for Connections {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Connections")
    }
}
