function result = graded_l1(model, option, options)
% The L1 scheme on the mesh t_n = T (n/N)^grading, for a double knock-out call or put at lam = 0.
% Its order in time is 1 on a uniform mesh, and 2 - alpha on one that is graded enough.
  if model.lam ~= 0 || ~strcmp(option.barrier_type, 'double-out') ...
      || ~any(strcmp(option.kind, {'call', 'put'}))
    error('pricerbench:unsupported', 'it needs a double knock-out call or put, and lam = 0');
  end
  x = linspace(log(option.barrier), log(option.upper_barrier), options.space_steps + 1)';
  h = x(2) - x(1);
  inner = options.space_steps - 1;
  diffusion = model.sigma^2 / 2;
  drift = model.rate - model.dividend - diffusion;
  stencil = diffusion / h^2 * [1 -2 1] + drift / (2 * h) * [-1 0 1] - model.rate * [0 1 0];
  L = spdiags(repmat(stencil, inner, 1), -1:1, inner, inner);

  side = 2 * strcmp(option.kind, 'call') - 1;
  u = max(side * (exp(x(2:end - 1)) - option.strike), 0);
  t = option.maturity * ((0:options.time_steps)' / options.time_steps) .^ options.grading;
  increments = zeros(inner, options.time_steps);
  for n = 1:options.time_steps
    a = l1_weights(t(1:n + 1), model.alpha);
    history = increments(:, 1:n - 1) * a((1:n - 1)');
    increments(:, n) = (a(n) * speye(inner) - L) \ (L * u - history);
    u = u + increments(:, n);
  end
  result = struct('spots', exp(x), 'values', [0; u; 0]);
end
