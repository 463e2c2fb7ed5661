function a = l1_weights(t, alpha)
% The Caputo derivative at t(end) is about the sum of a(k) (u(k + 1) - u(k)).
  powers = [(t(end) - t(1:end - 1)) .^ (1 - alpha); 0];
  a = -diff(powers) ./ diff(t) / gamma(2 - alpha);
end
