"use strict";
(() => {
  const data = JSON.parse(document.getElementById("replay").textContent);
  const slider = document.getElementById("time");
  const button = document.getElementById("play");
  const HEIGHT = 150, MARGIN = 14, PLAY_SECONDS = 40;
  const [near, far] = data.window;
  const lowest = Math.min(...data.heights), highest = Math.max(...data.heights);

  // A frame is 6 bytes a vehicle: a number, the position in 65,535ths of the window, a colour and a lane.
  function unpack(text) {
    const bytes = new DataView(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
    const cars = new Map();
    for (let at = 0; at < bytes.byteLength; at += 6) {
      cars.set(bytes.getUint16(at, true), [bytes.getUint16(at + 2, true) / 65535, bytes.getUint8(at + 4), bytes.getUint8(at + 5)]);
    }
    return cars;
  }

  function draw(canvas, run, time) {
    const width = canvas.clientWidth, scale = window.devicePixelRatio || 1;
    canvas.width = width * scale;
    canvas.height = HEIGHT * scale;
    const pen = canvas.getContext("2d");
    pen.scale(scale, scale);
    const x = (part) => MARGIN + part * (width - 2 * MARGIN);
    const y = (part) => {
      const at = Math.min(part, 0.99999) * (data.heights.length - 1), first = Math.floor(at);
      const height = data.heights[first] + (at - first) * (data.heights[first + 1] - data.heights[first]);
      return HEIGHT - 30 - (HEIGHT - 70 - 6 * data.lanes) * (height - lowest) / Math.max(highest - lowest, 5);
    };
    pen.fillStyle = "#e3e6ea";
    pen.beginPath();
    pen.moveTo(x(0), HEIGHT - 20);
    for (let i = 0; i <= 200; i++) pen.lineTo(x(i / 200), y(i / 200));
    pen.lineTo(x(1), HEIGHT - 20);
    pen.fill();
    pen.fillStyle = "#1b1f24";
    pen.font = "14px system-ui, sans-serif";
    pen.fillText(run.label, MARGIN, 16);
    pen.font = "12px system-ui, sans-serif";
    for (const [part, align] of [[0, "left"], [0.5, "center"], [1, "right"]]) {
      pen.textAlign = align;
      pen.fillText(`${((near + part * (far - near)) / 1000).toFixed(1)} km`, x(part), HEIGHT - 5);
    }
    const frame = Math.floor(time / data.interval), blend = time / data.interval - frame;
    const now = unpack(run.frames[frame] || ""), next = unpack(run.frames[frame + 1] || "");
    const along = ([part, , ], ahead) => (part + blend * ((ahead[0] - part + 1) % 1)) % 1;
    for (const [number, car] of now) {
      if (!next.has(number) && blend > 0.5) continue;
      const part = along(car, next.get(number) || car);
      pen.fillStyle = data.colours[car[1]];
      pen.fillRect(x(part) - 1.5, y(part) - 7 - 6 * car[2], 3, 5);
    }
    pen.strokeStyle = "#d55e00";
    pen.lineWidth = 2;
    for (const path of run.paths) {
      const after = path.findIndex(([when]) => when > time);
      if (after < 1) continue;
      const [[t0, p0], [t1, p1]] = [path[after - 1], path[after]];
      const part = (p0 + (p1 - p0) * (time - t0) / (t1 - t0) - near) / (far - near);
      if (part < 0 || part > 1) continue;
      pen.beginPath();
      pen.arc(x(part), y(part) - 5, 8, 0, 2 * Math.PI);
      pen.stroke();
    }
  }

  const canvases = data.runs.map((run) => {
    const canvas = document.getElementById("views").appendChild(document.createElement("canvas"));
    canvas.setAttribute("role", "img");
    canvas.setAttribute("aria-label", `Vehicles on the road: ${run.label}`);
    return canvas;
  });
  function show() {
    const time = Number(slider.value);
    document.getElementById("clock").textContent = `${Math.round(time).toLocaleString("en")} s`;
    data.runs.forEach((run, index) => draw(canvases[index], run, time));
  }

  let request = 0, last = 0;
  function pause() {
    cancelAnimationFrame(request);
    request = 0;
    button.textContent = "Play";
  }
  function advance(now) {
    slider.value = Number(slider.value) + data.end * Math.max(now - last, 0) / 1000 / PLAY_SECONDS;
    last = now;
    show();
    if (Number(slider.value) < data.end) request = requestAnimationFrame(advance);
    else pause();
  }
  button.addEventListener("click", () => {
    if (request) return pause();
    if (Number(slider.value) >= data.end) slider.value = 0;
    button.textContent = "Pause";
    last = performance.now();
    request = requestAnimationFrame(advance);
  });
  slider.max = data.end;
  slider.value = data.end / 2;
  slider.addEventListener("input", show);
  window.addEventListener("resize", show);
  show();
})();
