"""Small media files, made on the spot."""

import wave

import numpy as np
import pygame


def write_image(path, color, size=(20, 10)):
    surface = pygame.Surface(size)
    surface.fill(color)
    pygame.image.save(surface, path)


def write_sound(path, seconds, rate=8000):
    samples = (8000 * np.sin(np.arange(round(seconds * rate)))).astype("<i2")
    with wave.open(str(path), "wb") as sound:
        sound.setparams((1, 2, rate, 0, "NONE", ""))
        sound.writeframes(samples.tobytes())


def write_movie(path, frames, *, with_sound=False):
    """25 frames a second. Frame n is grey, at 10 n."""
    import av

    with av.open(str(path), "w") as movie:
        video = movie.add_stream("mpeg4", rate=25)
        video.width, video.height, video.pix_fmt = 64, 32, "yuv420p"
        audio = movie.add_stream("aac", rate=8000, layout="mono") if with_sound else None
        for number in range(frames):
            pixels = np.full((32, 64, 3), 10 * number, np.uint8)
            movie.mux(video.encode(av.VideoFrame.from_ndarray(pixels, format="rgb24")))
        movie.mux(video.encode())
        if audio:
            samples = np.sin(np.arange(320 * frames, dtype=np.float32))[None] / 2
            frame = av.AudioFrame.from_ndarray(samples, format="fltp", layout="mono")
            frame.sample_rate = 8000
            movie.mux([*audio.encode(frame), *audio.encode()])
