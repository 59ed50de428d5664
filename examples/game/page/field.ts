import { BURST_TIME, HEIGHT, type Rock, SHIP_RADIUS, WIDTH, type World } from '../world.js';
import { colour, penOf } from './dom.js';

const pen = penOf('field', WIDTH, HEIGHT);
// Each thing has the colour of the message that makes or moves it.
const ink = {
  dust: colour('muted'),
  rock: colour('spawn'),
  ship: colour('input'),
  burst: colour('collision'),
};

export function drawField({ dust, rocks, shots, bursts, ship, lives }: World): void {
  pen.clearRect(0, 0, WIDTH, HEIGHT);
  pen.lineWidth = 2;

  pen.globalAlpha = 0.35;
  pen.fillStyle = ink.dust;
  for (const { x, y } of dust) pen.fillRect(x, y, 1.5, 1.5);
  pen.globalAlpha = 1;

  pen.strokeStyle = ink.rock;
  for (const rock of rocks) drawRock(rock);

  pen.fillStyle = ink.ship;
  for (const { x, y } of shots) pen.fillRect(x - 1.5, y, 3, 12);
  if (lives > 0) {
    pen.beginPath();
    pen.moveTo(ship.x, ship.y - SHIP_RADIUS);
    pen.lineTo(ship.x + SHIP_RADIUS, ship.y + SHIP_RADIUS);
    pen.lineTo(ship.x, ship.y + SHIP_RADIUS / 2);
    pen.lineTo(ship.x - SHIP_RADIUS, ship.y + SHIP_RADIUS);
    pen.fill();
  }

  pen.strokeStyle = ink.burst;
  for (const { x, y, radius, age } of bursts) {
    pen.globalAlpha = 1 - age / BURST_TIME;
    pen.beginPath();
    pen.arc(x, y, radius * (1 + age / BURST_TIME), 0, 2 * Math.PI);
    pen.stroke();
  }
}

function drawRock({ x, y, radius, speed }: Rock): void {
  const corners = 9;
  pen.beginPath();
  for (let corner = 0; corner < corners; corner++) {
    const angle = (corner / corners) * 2 * Math.PI + y / 90;
    // The speed never changes, so it gives each rock a lasting shape of its own.
    const reach = radius * (1 + 0.16 * Math.sin(speed * (corner + 1) ** 2));
    pen.lineTo(x + reach * Math.cos(angle), y + reach * Math.sin(angle));
  }
  pen.closePath();
  pen.stroke();
}
