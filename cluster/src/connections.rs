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

use crate::MAX_MESSAGE_BYTES;

const IDLE_TIMEOUT: Duration = Duration::from_secs(30);

/// By host and port, each with the time since which it has been idle.
type IdleClients = HashMap<(String, u16), Vec<(Instant, BallistaClient)>>;

#[derive(Default)]
pub struct Connections(Arc<Mutex<IdleClients>>);

pub async fn connect(host: &str, port: u16) -> Result<BallistaClient> {
    const USE_TLS: bool = false;
    const RETRIES: u8 = 2;
    const RETRY_WAIT_MS: u64 = 500;
    /// HTTP/2's flow control, for the connection and for each stream.
    const WINDOW_BYTES: u32 = 16 << 20;
    BallistaClient::try_new(
        host,
        port,
        MAX_MESSAGE_BYTES,
        USE_TLS,
        None,
        RETRIES,
        RETRY_WAIT_MS,
        WINDOW_BYTES,
        WINDOW_BYTES,
    )
    .await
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
        let reused = lock(&idle).get_mut(&address).and_then(Vec::pop);
        let client = match reused {
            Some((_, client)) => client,
            None => {
                self.evict_idle().await;
                connect(host, port).await?
            }
        };
        let release = move |client| {
            let mut idle = lock(&idle);
            let clients = idle.entry(address).or_default();
            clients.push((Instant::now(), client));
        };
        Ok(PooledClient::new(client, Box::new(release)))
    }

    async fn evict_idle(&self) {
        lock(&self.0).retain(|_, clients| {
            clients.retain(|(since, _)| since.elapsed() < IDLE_TIMEOUT);
            !clients.is_empty()
        });
    }
}

impl std::fmt::Debug for Connections {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Connections")
    }
}
