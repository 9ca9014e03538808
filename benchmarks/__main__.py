from setpoint_gym.benchmarks.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
