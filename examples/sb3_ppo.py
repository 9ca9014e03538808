"""Stable-baselines3 as it comes, beside our tuned recipe with the same few steps. Needs the `rl` extra."""

import gymnasium as gym
from stable_baselines3 import PPO

from setpoint_gym.benchmarks import evaluate, loss_reduction, rl

ENV_ID = "SetpointTCL-bandit-v0"
STEPS = 8192

if __name__ == "__main__":
    # SB3 gives its seed to the environment, so keep it away from the evaluation seeds 0 to 4.
    plain = PPO("MultiInputPolicy", gym.make(ENV_ID), seed=10**6).learn(STEPS)
    print(f"plain PPO, loss reduction: {loss_reduction(evaluate(ENV_ID, plain, seeds=5)):.1%}")

    tuned = rl.train("ppo", ENV_ID, steps=STEPS)
    print(f"tuned PPO, loss reduction: {loss_reduction(evaluate(ENV_ID, tuned, seeds=5)):.1%}")
