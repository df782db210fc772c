// The server sends a view at least every 10 s, so this long a silence is a dead link.
const silence = 25000;

// followViews calls take with each view, and with nothing when the connection is lost.
export function followViews(take) {
  let stream, timer;
  const after = (delay, act) => {
    clearTimeout(timer);
    timer = setTimeout(act, delay);
  };
  const lost = () => {
    stream.close();
    after(2000, connect);
    take();
  };
  const connect = () => {
    stream?.close();
    clearTimeout(timer);
    // A browser allows only a few connections to a server: a hidden tab gives its one up.
    if (document.hidden) return;
    stream = new EventSource('api/page');
    stream.addEventListener('view', event => {
      after(silence, lost);
      take(JSON.parse(event.data));
    });
    stream.addEventListener('error', lost);
    after(silence, lost);
  };
  document.addEventListener('visibilitychange', connect);
  connect();
}
